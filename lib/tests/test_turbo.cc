// SPDX-License-Identifier: GPL-3.0-or-later
// The turbo code against IT++, which shares no code with it.
#include "helpers.h"

extern "C" {
#include "turbo/block_sizes.h"
#include "turbo/exchange.h"
}

#include <boost/test/unit_test.hpp>
#include <itpp/comm/turbo.h>

namespace
{

using bit_vector = std::vector<uint8_t>;

itpp::Turbo_Codec reference_codec(int size)
{
    itpp::ivec generators("013 015");
    itpp::Turbo_Codec codec;
    codec.set_parameters(generators, generators, 4, itpp::lte_turbo_interleaver_sequence(size), 8,
                         "LOGMAX", 0.75);
    codec.set_scaling_factor(1);
    return codec;
}

// 3GPP TS 36.212, 5.1.4.1, written out: the index in IT++'s output of each bit that is sent.
std::vector<int> rate_matched(int size, int count)
{
    const std::array columns{0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30,
                             1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31};
    const int rows = (size + 4 + 31) / 32;
    const int padded = 32 * rows;
    std::vector<int> buffer(3 * padded);
    for (int stream = 0; stream < 3; stream++) {
        for (int k = 0; k < padded; k++) {
            const int from = (columns.at(k / rows) + 32 * (k % rows) + stream / 2) % padded;
            const int position = from - (padded - size - 4);
            buffer[stream == 0 ? k : padded + 2 * k + stream - 1] =
                position < 0 ? -1 : 3 * position + stream;
        }
    }
    std::vector<int> sent;
    for (size_t at = 2 * rows; int(sent.size()) < count; at++)
        if (buffer[at % buffer.size()] >= 0)
            sent.push_back(buffer[at % buffer.size()]);
    return sent;
}

struct codeword {
    bit_vector message;
    itpp::bvec mother;

    codeword(itpp::Turbo_Codec& codec, int size, std::mt19937& random) : message(size)
    {
        itpp::bvec bits(size);
        for (int i = 0; i < size; i++)
            bits[i] = message[i] = random() % 2;
        codec.encode(bits, mother);
    }
};

handle<stbc_turbo> create(const stbc_turbo_settings& settings)
{
    return {stbc_turbo_create(&settings, nullptr), stbc_turbo_destroy};
}

} // namespace

BOOST_AUTO_TEST_SUITE(turbo)

BOOST_AUTO_TEST_CASE(every_block_size_encodes_as_itpp_does)
{
    std::mt19937 random(1);
    int sizes = 0;
    for (int size = 0; size < STBC_TURBO_MAX_BITS; sizes++) {
        size = stbc_block_size_for(size + 1).size;
        itpp::Turbo_Codec codec = reference_codec(size);
        const codeword word(codec, size, random);
        bit_vector actual(3 * size + 40), expected;
        stbc_turbo_encode(create({size, int(actual.size()), false, 0, false, nullptr, 0}).get(),
                          word.message.data(), actual.data());
        for (const int index : rate_matched(size, int(actual.size())))
            expected.push_back(uint8_t(word.mother[index].value()));
        BOOST_TEST(actual == expected, "K " << size);
    }
    BOOST_TEST(sizes == 188);
}

BOOST_AUTO_TEST_CASE(it_fails_about_as_often_as_itpp)
{
    struct point {
        int size, coded_bits;
        double ebn0_db;
    };
    std::mt19937 random(2);
    for (const auto [size, count, ebn0_db] : {point{864, 1152, 2.5}, point{1024, 3084, 0.45}}) {
        itpp::Turbo_Codec codec = reference_codec(size);
        const auto ours = create({size, count, false, 0, false, nullptr, 0});
        const auto sent = rate_matched(size, count);
        const double mean = 4 * std::pow(10, ebn0_db / 10) * size / count;
        std::normal_distribution<double> noise(0, std::sqrt(2 * mean));
        int our_failures = 0;
        int their_failures = 0;
        for (int trial = 0; trial < 300; trial++) {
            const codeword word(codec, size, random);
            std::vector<float> llrs;
            itpp::vec inverted = itpp::zeros(word.mother.size());
            for (const int index : sent) {
                llrs.push_back(float((word.mother[index] == 1 ? mean : -mean) + noise(random)));
                inverted[index] -= llrs.back();
            }
            bit_vector decoded(size);
            stbc_turbo_decode(ours.get(), llrs.data(), decoded.data());
            our_failures += decoded != word.message ? 1 : 0;
            itpp::bvec theirs;
            codec.decode(inverted, theirs);
            for (int i = 0; i < size; i++)
                decoded[i] = uint8_t(theirs[i].value());
            their_failures += decoded != word.message ? 1 : 0;
        }
        BOOST_TEST(their_failures > 20);
        BOOST_TEST(their_failures < 150);
        BOOST_TEST(our_failures < 1.25 * their_failures);
    }
}

// Zeros are sent, and the noise makes a neighbouring codeword the likelier one. Only a CRC can
// tell.
BOOST_AUTO_TEST_CASE(the_exchange_corrects_the_last_few_errors)
{
    constexpr int bits = 2000;
    constexpr int coded_bits = 2224;
    struct block {
        stbc_codewords codewords;
        stbc_codeword_state state;
    };
    const auto core = create({bits, coded_bits, true, 0, false, "matched", 16});
    std::vector<uint8_t> nearest(coded_bits, 1);
    const auto weight = [](const auto& word) { return std::count(word.begin(), word.end(), 1); };
    for (int first = 0; first + 7 < bits; first++) {
        std::vector<uint8_t> message(bits);
        std::vector<uint8_t> word(coded_bits);
        message[first] = message[first + 7] = 1;
        stbc_turbo_encode(core.get(), message.data(), word.data());
        nearest = weight(word) < weight(nearest) ? word : nearest;
    }
    std::vector<float> llrs(coded_bits);
    std::vector<float> priors(coded_bits);
    std::transform(nearest.begin(), nearest.end(), llrs.begin(),
                   [](uint8_t bit) { return bit != 0 ? 0.5F : -10.F; });
    std::vector<uint8_t> decoded(bits);
    stbc_turbo_decode(core.get(), llrs.data(), decoded.data());
    BOOST_TEST(weight(decoded) == 2);

    const stbc_exchange_calls calls{[](void*, int) { return true; },
                                    [](void* turbo, size_t) {
                                        std::vector<uint8_t> message(bits);
                                        stbc_turbo_decided_bits(static_cast<stbc_turbo*>(turbo),
                                                                message.data());
                                        return message == std::vector<uint8_t>(bits);
                                    },
                                    nullptr};
    const auto memory = std::make_unique<block>();
    memory->codewords = {core.get(), 1, coded_bits, 1};
    stbc_exchange exchange{&calls,
                           core.get(),
                           stbc_select_kernels(nullptr),
                           &memory->codewords,
                           &memory->state,
                           llrs.data(),
                           priors.data(),
                           coded_bits,
                           coded_bits,
                           1,
                           false,
                           0};
    stbc_exchange_start(&exchange);
    stbc_exchange_run(&exchange, 3, 3);
    BOOST_TEST(exchange.missing == 0U);
}

BOOST_AUTO_TEST_SUITE_END()
