// SPDX-License-Identifier: GPL-3.0-or-later
// The fuzz targets, on seeded scripts.
#include "fuzz.h"

#include <boost/test/unit_test.hpp>

namespace
{

size_t run_scripts(size_t (*target)(script&), int count)
{
    std::mt19937 random(1);
    size_t delivered = 0;
    for (int round = 0; round < count; round++) {
        std::vector<uint8_t> bytes(random() % 200);
        std::generate(bytes.begin(), bytes.end(), std::ref(random));
        script input(bytes.data(), bytes.size());
        BOOST_TEST_CONTEXT("script " << round)
        delivered += target(input); // it throws at a broken promise
    }
    return delivered;
}

} // namespace

BOOST_AUTO_TEST_SUITE(fuzz)

BOOST_AUTO_TEST_CASE(scripts_break_no_promise_of_the_receiver)
{
    BOOST_TEST(run_scripts(fuzz_receiver, 40) > 40U);
}

BOOST_AUTO_TEST_CASE(scripts_break_no_promise_of_the_single_blocks)
{
    BOOST_TEST(run_scripts(fuzz_samples, 300) > 150U);
}

BOOST_AUTO_TEST_CASE(scripts_break_no_promise_of_the_packet_decoder)
{
    BOOST_TEST(run_scripts(fuzz_packets, 100) > 5U);
}

BOOST_AUTO_TEST_SUITE_END()
