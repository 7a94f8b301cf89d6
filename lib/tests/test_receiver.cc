// SPDX-License-Identifier: GPL-3.0-or-later
// The whole transmitter and receiver, on the C interface alone.
#include "helpers.h"

#include <boost/test/unit_test.hpp>

#include <numeric>

namespace
{

constexpr int rx = 5;

stbc_format format_of(int tx, int qam, int data_matrices, const char* rate = nullptr)
{
    return {sizeof(stbc_format), tx, qam, rate, data_matrices, nullptr, nullptr, 0, 0, nullptr};
}

std::vector<uint8_t> pdu_of(int seed)
{
    std::vector<uint8_t> bytes(50);
    std::iota(bytes.begin(), bytes.end(), uint8_t(seed));
    return bytes;
}

// Appends one burst, with a PDU that fills much of it.
void add_burst(std::vector<samples>& air, const stbc_format& format, stbc_impairments faults,
               double noise, int seed)
{
    stbc_transmitter_options options{};
    options.size = sizeof options;
    options.stream_id = seed;
    const handle<stbc_transmitter> sender(stbc_transmitter_create(&format, &options, nullptr),
                                          stbc_transmitter_destroy);
    stbc_settings antennas = stbc_default_settings();
    antennas.tx = format.tx;
    antennas.rx = rx;
    faults.paths = 2;
    faults.path_delays[1] = 2.5;
    faults.carrier_offset = 0.01;
    const handle<stbc_radio> radio(stbc_radio_create(&antennas, nullptr, &faults, seed, nullptr),
                                   stbc_radio_destroy);
    const std::vector<uint8_t> message = pdu_of(seed);
    stbc_message_part part{message.data(), message.size(), true, true};
    BOOST_REQUIRE(stbc_transmitter_add(sender.get(), &part));
    const size_t length = stbc_transmitter_length(sender.get()) + 500;
    std::vector sent(format.tx, samples(length));
    BOOST_REQUIRE(stbc_transmitter_send(sender.get(), rows_of<stbc_complex>(sent, 200).data()));
    const size_t first = air[0].size();
    for (samples& stream : air)
        stream.resize(first + length + 100);
    const size_t made = stbc_radio_execute(radio.get(), rows_of<const stbc_complex>(sent, 0).data(),
                                           length, noise, rows_of<stbc_complex>(air, first).data());
    for (samples& stream : air)
        stream.resize(first + made);
}

// Every format and disturbance differs from the last, and the last burst cannot decode.
// `ends` gets the end of each burst's samples.
std::vector<samples> varied_air(std::vector<size_t>* ends = nullptr)
{
    std::vector<samples> air(rx);
    stbc_impairments moving{}, steady{}, pulses{}, carrier{};
    moving.doppler = 1e-4;
    steady.interferer_count = pulses.interferer_count = carrier.interferer_count = 1;
    steady.interferers[0] = {1, 0, 1, 0, 0};
    pulses.interferers[0] = {20, 0, 1, 250, 2500};
    carrier.interferers[0] = {1, 0.04, 0, 0, 0};
    int seed = 0;
    const auto add = [&](const stbc_format& format, const stbc_impairments& faults, double noise) {
        add_burst(air, format, faults, noise, ++seed);
        if (ends != nullptr)
            ends->push_back(air[0].size());
    };
    add(format_of(2, 64, 3), {}, 1e-4);
    add(format_of(4, 16, 8), moving, 2e-3);
    add(format_of(3, 4, 20, "1/3"), steady, 2e-2);
    add(format_of(4, 4, 8), pulses, 2e-3);
    add(format_of(5, 4, 2), carrier, 2e-3);
    add(format_of(4, 64, 1), {}, 5e-2);
    return air;
}

struct outcome {
    std::vector<int> delivered; // each PDU's seed, or -1 if it is not what was sent
    std::vector<double> figures;
    std::vector<std::string> causes;
    size_t allocations_while_streaming = 0, skipped = 0;
};

// A sample rate turns keep_up on.
outcome receive(std::vector<samples> air, int threads, size_t chunk, double sample_rate = 0,
                const char* detector = nullptr)
{
    outcome result;
    stbc_receiver_options options{};
    options.size = sizeof options;
    options.rx = rx;
    options.threads = threads;
    options.rounds = 10;
    options.estimates = true;
    options.detector = detector;
    options.keep_up = sample_rate > 0 ? STBC_KEEP_UP_ON : STBC_KEEP_UP_DEFAULT;
    options.sample_rate = sample_rate;
    const auto deliver = [](void* context, const stbc_delivery* delivery) {
        const bool is_right =
            delivery->whole && std::vector(delivery->bytes, delivery->bytes + delivery->count) ==
                                   pdu_of(delivery->stream_id);
        static_cast<outcome*>(context)->delivered.push_back(is_right ? delivery->stream_id : -1);
    };
    const auto report = [](void* context, const stbc_reception* heard) {
        auto& [delivered, figures, causes, allocated, skipped] = *static_cast<outcome*>(context);
        skipped += heard->bursts_skipped;
        const stbc_complex sum =
            std::accumulate(heard->symbols, heard->symbols + heard->symbol_count, stbc_complex());
        figures.insert(figures.end(), {double(heard->burst->start), heard->burst->snr_db[0],
                                       double(heard->rounds), sum.real()});
        std::array<stbc_finding, STBC_MAX_FINDINGS> findings{};
        const size_t count = stbc_diagnose(heard->burst, &heard->packets, 1.25e6, findings.data());
        causes.emplace_back(count > 0 ? findings[0].cause : "");
    };
    const stbc_listener listener{deliver, report, &result};
    const handle<stbc_receiver> receiver(
        stbc_receiver_create(nullptr, &options, &listener, nullptr), stbc_receiver_destroy);
    const size_t before = allocations;
    for (size_t first = 0; first < air[0].size(); first += chunk)
        stbc_receiver_execute(receiver.get(), rows_of<const stbc_complex>(air, first).data(),
                              std::min(chunk, air[0].size() - first));
    stbc_receiver_flush(receiver.get());
    result.allocations_while_streaming = allocations - before;
    return result;
}

} // namespace

BOOST_AUTO_TEST_SUITE(radio_link)

BOOST_AUTO_TEST_CASE(the_receiver_follows_each_header_whatever_its_threads_and_chunks)
{
    const std::vector<samples> air = varied_air();
    const outcome alone = receive(air, 1, SIZE_MAX / 2);
    BOOST_TEST(alone.delivered == (std::vector{1, 2, 3, 4, 5}), boost::test_tools::per_element());
    const std::vector<std::string> causes{"", "", "interferer", "hits", "carrier", "low_snr"};
    BOOST_TEST(alone.causes == causes, boost::test_tools::per_element());
    const outcome shared = receive(air, 3, 37);
    BOOST_TEST(shared.figures == alone.figures, boost::test_tools::per_element());
    BOOST_TEST(alone.allocations_while_streaming + shared.allocations_while_streaming == 0U);
}

// Two threads have six jobs, and the finder lends them seven buffers in turn. While one thread
// works on a burst that cannot decode, the finder runs as far ahead as it may, and so TSan sees it
// write to a buffer that is still lent.
BOOST_AUTO_TEST_CASE(a_lent_buffer_is_not_reused_while_its_burst_is_decoded)
{
    std::vector<samples> air(rx);
    std::vector<int> decodable;
    for (int seed = 0; seed < 30; seed++) {
        if (seed % 8 == 0) {
            add_burst(air, format_of(4, 64, 12), {}, 2e-2, seed);
        } else {
            add_burst(air, format_of(2, 4, 14), {}, 1e-3, seed); // long enough for its own buffer
            decodable.push_back(seed);
        }
    }
    const outcome alone = receive(air, 1, SIZE_MAX / 2);
    const outcome shared = receive(air, 2, SIZE_MAX / 2);
    BOOST_TEST(shared.delivered == decodable, boost::test_tools::per_element());
    BOOST_TEST(shared.figures == alone.figures, boost::test_tools::per_element());
}

// At this rate the caller never waits, and the backlog has room for all the samples.
BOOST_AUTO_TEST_CASE(keep_up_changes_nothing_while_its_backlog_is_small)
{
    const std::vector<samples> air = varied_air();
    const outcome patient = receive(air, 1, SIZE_MAX / 2);
    for (const size_t chunk : {size_t(1000), SIZE_MAX / 2}) {
        const outcome hurried = receive(air, 1, chunk, 1e12);
        BOOST_TEST(hurried.figures == patient.figures, boost::test_tools::per_element());
        BOOST_TEST(hurried.allocations_while_streaming == 0U);
    }
}

// This detector takes many times a burst's air time. The backlog then wraps, while buffers are
// lent.
BOOST_AUTO_TEST_CASE(keep_up_skips_whole_bursts_and_counts_them)
{
    constexpr size_t count = 60;
    std::vector<samples> air(rx);
    for (size_t seed = 0; seed < count; seed++)
        add_burst(air, format_of(5, 16, 8), {}, 1e-4, int(seed));
    // The silence pushes the bursts out of the backlog, so that few of them have to be decoded.
    for (samples& stream : air)
        stream.resize(stream.size() + 300000);
    const outcome result = receive(air, 1, 7000, 1e6, "pda");
    BOOST_TEST(result.causes.size() + result.skipped == count);
    BOOST_TEST(result.delivered.size() == result.causes.size());
    BOOST_TEST(std::is_sorted(result.delivered.begin(), result.delivered.end()));
    BOOST_TEST(result.delivered.front() == 0);
    BOOST_TEST(result.skipped > 0U);
}

BOOST_AUTO_TEST_CASE(a_struct_from_an_earlier_release_gets_the_defaults_for_the_rest)
{
    stbc_format format = format_of(4, 5, -1);
    stbc_error error{};
    BOOST_TEST(!stbc_transmitter_create(&format, nullptr, &error));
    BOOST_TEST(std::string(error.message).find("allowed") != std::string::npos);
    format.size = offsetof(stbc_format, qam);
    const handle<stbc_transmitter> sender(stbc_transmitter_create(&format, nullptr, nullptr),
                                          stbc_transmitter_destroy);
    BOOST_TEST(stbc_transmitter_length(sender.get()) == (4 + 9 * 4) * 80U);
}

BOOST_AUTO_TEST_CASE(a_pdu_goes_on_across_a_change_of_format_and_a_short_burst)
{
    const auto sender_of = [](const stbc_format& format) {
        return handle<stbc_transmitter>(stbc_transmitter_create(&format, nullptr, nullptr),
                                        stbc_transmitter_destroy);
    };
    std::vector<samples> air(2);
    const auto send = [&air](stbc_transmitter* sender) {
        const size_t first = air[0].size() + 100;
        const size_t length = stbc_transmitter_length(sender);
        for (samples& stream : air)
            stream.resize(first + length + 100);
        BOOST_REQUIRE(stbc_transmitter_send(sender, rows_of<stbc_complex>(air, first).data()));
        return length;
    };
    const auto first = sender_of(format_of(2, 4, 8));
    const auto second = sender_of(format_of(2, 16, 40, "0.5"));
    std::vector<uint8_t> message(stbc_transmitter_capacity(first.get()) + 100);
    std::iota(message.begin(), message.end(), 0);
    stbc_message_part part{message.data(), message.size(), true, true};
    BOOST_TEST(!stbc_transmitter_add(first.get(), &part));
    BOOST_TEST(!stbc_transmitter_take_over(second.get(), first.get()));
    BOOST_TEST(!stbc_transmitter_fit(first.get(), 1, 1));
    send(first.get());
    BOOST_TEST(stbc_transmitter_take_over(second.get(), first.get()));
    BOOST_TEST(stbc_transmitter_fit(second.get(), part.count, 1));
    BOOST_TEST(stbc_transmitter_add(second.get(), &part));
    // Each matrix holds 48 bytes, and a packet's fields take 17.
    BOOST_TEST(send(second.get()) == (4U + (1 + 3) * 2) * 80);

    std::vector<uint8_t> arrived;
    const auto keep = [](void* bytes, const stbc_delivery* delivery) {
        static_cast<std::vector<uint8_t>*>(bytes)->assign(delivery->bytes,
                                                          delivery->bytes + delivery->count);
    };
    const stbc_format open = format_of(2, 0, 0);
    const stbc_listener listener{keep, nullptr, &arrived};
    const handle<stbc_receiver> receiver(stbc_receiver_create(&open, nullptr, &listener, nullptr),
                                         stbc_receiver_destroy);
    stbc_receiver_execute(receiver.get(), rows_of<const stbc_complex>(air, 0).data(),
                          air[0].size());
    BOOST_TEST(arrived == message);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(fuzz)

BOOST_AUTO_TEST_CASE(damaged_samples_deliver_nothing_wrong_and_cost_only_their_own_bursts)
{
    std::vector<size_t> edges{0};
    const std::vector<samples> air = varied_air(&edges);
    std::mt19937 random(1);
    const std::array factors{0.F, 1e-20F, 30.F, 1e15F, NAN, -1.F};
    int untouched = 0, repaired = 0, lost = 0;
    for (int round = 0; round < 12; round++) {
        std::vector<samples> damaged = air;
        std::vector<bool> is_hit(edges.size()); // by seed
        for (int fault = 0; fault <= round; fault++) {
            const size_t first = random() % air[0].size();
            const size_t end = std::min(air[0].size(), first + (1U << random() % 13));
            const float factor = factors.at(random() % factors.size());
            for (int r = int(random() % rx); r < rx; r += 1 + fault % 2 * rx)
                for (size_t i = first; i < end; i++)
                    damaged[r][i] *= factor;
            for (size_t seed = 1; seed < edges.size(); seed++)
                is_hit[seed] = is_hit[seed] || (first < edges[seed] && end > edges[seed - 1]);
        }
        const outcome result = receive(damaged, 1, 5000);
        BOOST_TEST_INFO_SCOPE("round " << round);
        std::vector<int> expected;
        for (int seed = 1; seed <= 5; seed++) {
            const bool arrived =
                std::count(result.delivered.begin(), result.delivered.end(), seed) > 0;
            if (arrived || !is_hit[seed])
                expected.push_back(seed);
            (!is_hit[seed] ? untouched : arrived ? repaired : lost)++;
        }
        BOOST_TEST(result.delivered == expected, boost::test_tools::per_element());
        for (const double figure : result.figures)
            BOOST_TEST(std::isfinite(figure));
    }
    BOOST_TEST(untouched >= 10);
    BOOST_TEST(repaired >= 10);
    BOOST_TEST(lost >= 5);
}

BOOST_AUTO_TEST_SUITE_END()
