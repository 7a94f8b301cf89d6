// SPDX-License-Identifier: GPL-3.0-or-later
// The C interface, as a program that links libstbc alone sees it.
#include "helpers.h"

#include <boost/test/unit_test.hpp>

#include <algorithm>
#include <numeric>
#include <random>

extern "C" float stbc_median(float* values, size_t count); // its header is for C alone

namespace
{

const std::array detectors{"auto", "pda", "pda-fast", "pda-ep", "ml", "las", "mmse"};

std::vector<uint32_t> simulate(const stbc_settings& settings, const std::vector<size_t>& calls)
{
    stbc_scenario scenario{};
    scenario.estimate_channel = true;
    stbc_simulation* simulation = stbc_simulation_create(&settings, &scenario, nullptr);
    BOOST_REQUIRE(simulation);
    std::vector<uint32_t> errors(std::accumulate(calls.begin(), calls.end(), size_t{0}));
    const size_t before = allocations;
    size_t first = 0;
    for (const size_t count : calls) {
        stbc_simulation_execute(simulation, 8, first, count, errors.data() + first);
        first += count;
    }
    const size_t during = allocations - before;
    stbc_simulation_destroy(simulation);
    BOOST_TEST(before > 0U);
    BOOST_TEST(during == 0U, "the core allocated while streaming");
    return errors;
}

} // namespace

BOOST_AUTO_TEST_SUITE(core)

BOOST_AUTO_TEST_CASE(trials_do_not_depend_on_threads_or_calls_and_do_not_allocate)
{
    for (const char* detector : detectors) {
        stbc_settings settings = stbc_default_settings();
        settings.tx = 3;
        settings.detector = detector;
        settings.data_matrices = 2;
        settings.estimation_passes = 2;
        const auto whole = simulate(settings, {600});
        settings.threads = 3;
        BOOST_TEST(simulate(settings, {1, 0, 37, 562}) == whole);
        BOOST_TEST(std::accumulate(whole.begin(), whole.end(), 0U) > 100U);
    }
}

BOOST_AUTO_TEST_CASE(a_bad_setting_is_named_with_its_value_and_what_is_allowed)
{
    stbc_settings settings = stbc_default_settings();
    settings.rx = 65;
    stbc_error error{};
    BOOST_TEST(!stbc_decoder_create(&settings, &error));
    BOOST_TEST(error.kind == STBC_BAD_SETTING);
    BOOST_TEST(error.message == "rx is 65; allowed: 1 to 64");

    settings = stbc_default_settings();
    settings.mapping = nullptr;
    BOOST_TEST(!stbc_encoder_create(&settings, nullptr));
    BOOST_TEST(!stbc_encoder_create(&settings, &error));
    BOOST_TEST(error.message == "mapping is ''; allowed: gray, natural");
}

BOOST_AUTO_TEST_CASE(the_median_is_that_of_sorting_also_with_equal_values)
{
    std::mt19937 random(1);
    for (size_t count = 1; count < 100; count++) {
        for (const unsigned levels : {1U, 2U, 5U, 1000U}) {
            std::vector<float> values(count);
            std::generate(values.begin(), values.end(), [&] { return float(random() % levels); });
            std::vector<float> sorted = values;
            std::sort(sorted.begin(), sorted.end());
            BOOST_TEST(stbc_median(values.data(), count) == sorted[count / 2]);
        }
    }
}

BOOST_AUTO_TEST_CASE(unusable_variances_erase_their_own_frame)
{
    std::mt19937 random(2);
    stbc_settings settings = stbc_default_settings();
    settings.estimation_passes = 1;
    stbc_decoder* decoder = stbc_decoder_create(&settings, nullptr);
    const std::vector<double> noise{0.1, -1, NAN, INFINITY, 0.1, 0.1, 0};
    const std::vector<double> error{0.01, 0, 0, 0, -1, NAN, 0};
    const samples data = gaussians(random, 7 * 16), channel = gaussians(random, 7 * 16);
    std::vector<float> llrs(7 * 32, NAN);
    const stbc_decoder_input input{data.data(), channel.data(), noise.data(), error.data(),
                                   nullptr};
    const stbc_decoder_output output{llrs.data(), nullptr, nullptr};
    BOOST_TEST(stbc_decoder_execute(decoder, &input, 7, &output) == 5U);
    stbc_decoder_destroy(decoder);
    for (size_t i = 0; i < llrs.size(); i++)
        BOOST_TEST((i / 32 % 6 == 0 ? std::abs(llrs[i]) > 0 : llrs[i] == 0), "LLR " << i);
}

BOOST_AUTO_TEST_SUITE_END()
