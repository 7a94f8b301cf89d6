// SPDX-License-Identifier: GPL-3.0-or-later
// The radio link's cores, where the sanitizers see them.
#include "link.h"

#include <boost/test/unit_test.hpp>

#include <future>

namespace
{

std::vector<samples> propagate(stbc_radio* radio, std::vector<samples> sent, int rx)
{
    const size_t count = sent[0].size() + stbc_radio_tail(radio);
    std::vector heard(rx, samples(count + count / 1000 + 2 * STBC_RADIO_BLOCK));
    std::array<const stbc_complex*, STBC_MAX_TX> in{};
    std::array<stbc_complex*, STBC_MAX_RX> out{};
    for (size_t t = 0; t < sent.size(); t++) {
        sent[t].resize(count);
        in.at(t) = sent[t].data();
    }
    for (int r = 0; r < rx; r++)
        out.at(r) = heard[r].data();
    const size_t made = stbc_radio_execute(radio, in.data(), count, 2e-3, out.data());
    for (samples& stream : heard)
        stream.resize(made);
    return heard;
}

struct impaired_link {
    stbc_settings settings;
    test_link link;
    handle<stbc_radio> radio;

    static stbc_settings sized(int tx, int fft_size)
    {
        stbc_settings settings = stbc_default_settings();
        settings.tx = tx;
        settings.rx = tx + 1;
        settings.data_matrices = 3;
        settings.fft_size = fft_size;
        settings.threads = 2;
        return settings;
    }

    static stbc_radio* create_radio(const stbc_settings& settings)
    {
        stbc_impairments faults{};
        faults.paths = 2;
        faults.path_delays[1] = 2.5;
        faults.rx_delays[0] = 1.25;
        faults.carrier_offset = 0.03;
        faults.clock_offset = -20;
        const stbc_fading fading{};
        return stbc_radio_create(&settings, &fading, &faults, 1, nullptr);
    }

    impaired_link(int tx, int fft_size)
        : settings(sized(tx, fft_size)), link(settings),
          radio(create_radio(settings), stbc_radio_destroy)
    {
    }

    size_t count_good_bursts(int bursts)
    {
        size_t good = 0;
        for (int i = 0; i < bursts; i++) {
            const auto heard = propagate(radio.get(), link.send({1, 2, 3}), settings.rx);
            link.receive(heard, 0, heard[0].size(), 999, false,
                         [&](const stbc_burst&, const std::vector<float>& llrs) {
                             const auto ignore = [](void*, const stbc_delivery*) {};
                             good += stbc_packet_decoder_execute(link.packet_decoder.get(),
                                                                 llrs.data(), ignore, nullptr)
                                                 .bad == 0
                                         ? 1
                                         : 0;
                         });
        }
        return good;
    }
};

} // namespace

BOOST_AUTO_TEST_SUITE(radio_link)

BOOST_AUTO_TEST_CASE(two_links_run_side_by_side_and_do_not_allocate)
{
    impaired_link small(2, 256);
    impaired_link large(16, 64);
    const size_t before = allocations;
    auto other = std::async(std::launch::async, [&] { return small.count_good_bursts(20); });
    BOOST_TEST(large.count_good_bursts(2) == 2U);
    BOOST_TEST(other.get() == 20U);
    BOOST_TEST(allocations == before);
}

BOOST_AUTO_TEST_SUITE_END()
