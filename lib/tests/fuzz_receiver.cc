// SPDX-License-Identifier: GPL-3.0-or-later
// Two receivers get the same samples: one in a single call, and one with threads and in chunks.
#include "fuzz.h"

#include <numeric>

namespace
{

// A message's bytes count up from its stream id, so that any delivery can be checked.
std::vector<uint8_t> message_of(int stream_id, uint64_t offset, size_t count)
{
    std::vector<uint8_t> bytes(count);
    std::iota(bytes.begin(), bytes.end(), uint8_t(stream_id + offset));
    return bytes;
}

class checked_receiver
{
public:
    checked_receiver(const stbc_format& format, stbc_receiver_options options, int threads)
        : d_receiver(nullptr, stbc_receiver_destroy)
    {
        options.threads = threads;
        const stbc_listener listener{deliver, report, this};
        d_receiver.reset(stbc_receiver_create(&format, &options, &listener, &error));
    }

    stbc_receiver* get() const { return d_receiver.get(); }

    void feed(std::vector<samples>& air, size_t first, size_t end, size_t chunk) const
    {
        for (; first < end; first += chunk)
            stbc_receiver_execute(get(), rows_of<const stbc_complex>(air, first).data(),
                                  std::min(chunk, end - first));
    }

    stbc_error error{};
    std::vector<std::pair<int, size_t>> delivered; // stream ids and sizes
    std::vector<double> figures;

private:
    static void deliver(void* context, const stbc_delivery* delivery)
    {
        require(std::vector(delivery->bytes, delivery->bytes + delivery->count) ==
                    message_of(delivery->stream_id, delivery->offset, delivery->count),
                "no wrong byte is delivered");
        static_cast<checked_receiver*>(context)->delivered.emplace_back(delivery->stream_id,
                                                                        delivery->count);
    }

    static void report(void* context, const stbc_reception* heard)
    {
        const stbc_burst& burst = *heard->burst;
        check_burst(burst);
        std::array<stbc_finding, STBC_MAX_FINDINGS> findings{};
        const size_t causes = stbc_diagnose(&burst, &heard->packets, 1.25e6, findings.data());
        require(causes > 0 || heard->packets.bad == 0, "a failure is explained");
        const auto sum = [](const stbc_complex* values, size_t count) {
            return std::abs(std::accumulate(values, values + count, std::complex<double>(),
                                            std::plus<std::complex<double>>()));
        };
        auto& figures = static_cast<checked_receiver*>(context)->figures;
        figures.insert(figures.end(),
                       {double(burst.start), double(burst.faults), burst.margin_db, burst.evm_db,
                        burst.interference_db, burst.doppler, burst.delay_span,
                        double(heard->packets.good), double(heard->packets.bad),
                        double(heard->packets.lost), double(heard->rounds), double(causes),
                        sum(heard->symbols, heard->symbol_count),
                        sum(heard->channel, heard->channel_count)});
    }

    handle<stbc_receiver> d_receiver;
};

stbc_format any_format(script& input, stbc_format format)
{
    format.tx = input.choose({2, 2, 3, 4});
    format.qam = input.choose({0, 4, 8, 16, 32, 64, 256});
    format.rate = input.choose<const char*>({nullptr, "1/3", "1/2", "9/10"});
    format.fec = input.choose<const char*>({nullptr, "matched"});
    // With two antennas, one matrix may be too small for a packet.
    format.data_matrices = input.choose({format.tx == 2 ? 2 : 1, 2, 3, 0});
    format.code =
        input.choose<const char*>({nullptr, "fd-ill", format.tx == 2 ? "golden" : "perfect"});
    format.mapping = input.choose<const char*>({nullptr, "natural"});
    return format;
}

// Those that stbc_receiver_adjust() can change.
void choose_effort(script& input, stbc_receiver_options& options)
{
    options.live = input.take() % 16 == 1;
    options.rounds = options.live ? 0 : input.choose({1, 2, 4});
    options.estimates = input.take() % 2 != 0;
    options.noise_variance = input.take() % 8 == 1 ? input.take_float() : 0;
}

// One burst with a message of `size` bytes, or as much of it as fits, through a flat channel.
std::vector<samples> burst_of(const stbc_format& format, int rx, int stream_id, size_t size,
                              bool is_pdu, float noise)
{
    stbc_transmitter_options options{};
    options.size = sizeof options;
    options.stream_id = stream_id;
    const handle<stbc_transmitter> sender(stbc_transmitter_create(&format, &options, nullptr),
                                          stbc_transmitter_destroy);
    require(sender != nullptr, "a valid format is accepted");
    const std::vector<uint8_t> message = message_of(stream_id, 0, size);
    stbc_message_part part{message.data(), size, is_pdu, true};
    stbc_transmitter_add(sender.get(), &part);
    std::vector sent(format.tx, samples(stbc_transmitter_length(sender.get()) + 400));
    stbc_transmitter_send(sender.get(), rows_of<stbc_complex>(sent, 200).data());

    std::mt19937 random(stream_id);
    std::vector<samples> air(rx);
    for (int r = 0; r < rx; r++) {
        air[r] = gaussians(random, sent[0].size(), noise);
        for (int t = 0; t < format.tx; t++) {
            const stbc_complex gain = std::polar(r == t ? 1.F : 0.3F, float(r + 2 * t * r));
            for (size_t i = 0; i < air[r].size(); i++)
                air[r][i] += gain * sent[t][i];
        }
    }
    return air;
}

} // namespace

size_t fuzz_receiver(script& input)
{
    stbc_format waveform{};
    waveform.size = sizeof waveform;
    waveform.fft_size = input.choose({0, 64, 64, 128});
    waveform.prefix = input.choose({0, 4 + int(input.take() % 29)});
    const stbc_format given = input.take() % 2 != 0 ? any_format(input, waveform) : waveform;
    stbc_receiver_options options{};
    options.size = sizeof options;
    options.rx = input.choose({2, 1, 3, 4, 5});
    options.detector =
        input.choose<const char*>({nullptr, nullptr, "pda", "pda-ep", "las", "mmse"});
    options.pilots_only = input.take() % 4 == 1;
    options.thorough = input.take() % 4 == 1;
    choose_effort(input, options);

    checked_receiver alone(given, options, 1);
    checked_receiver threaded(given, options, 2);
    if (alone.get() == nullptr) {
        require(alone.error.message[0] != 0 && threaded.get() == nullptr, "a refusal is explained");
        return 0;
    }
    const auto feed = [&](std::vector<samples>& air, size_t first, size_t end, size_t chunk) {
        alone.feed(air, first, end, air[0].size());
        threaded.feed(air, first, end, chunk);
    };
    const auto flush = [&] {
        stbc_receiver_flush(alone.get());
        stbc_receiver_flush(threaded.get());
    };
    const auto adjust = [&] {
        stbc_receiver_adjust(alone.get(), &options, nullptr);
        stbc_receiver_adjust(threaded.get(), &options, nullptr);
    };

    int stream_id = 0;
    for (; stream_id < 9 && !input.ended(); stream_id++) {
        const stbc_format format =
            given.tx != 0 && input.take() % 2 != 0 ? given : any_format(input, waveform);
        const size_t size = 1 + input.take();
        const bool is_pdu = input.take() % 2 != 0;
        auto air = burst_of(format, options.rx, stream_id, size, is_pdu,
                            input.choose({1e-5F, 0.F, 1e-3F, 3e-2F}));
        for (auto faults = input.take() % 4; faults > 0; faults--)
            spoil(input, air[input.take() % air.size()]);
        const size_t length = air[0].size();
        const size_t first = input.take() % 4 == 1 ? input.take(2) % length : 0;
        const size_t end =
            input.take() % 4 == 1 ? first + input.take(2) % (length - first) : length;
        feed(air, first, end, 1 + input.take(2) % 3000);
        if (const auto next = input.take() % 8; next == 1) {
            flush();
        } else if (next == 2) {
            choose_effort(input, options);
            adjust();
        }
    }

    flush();
    if (options.rx >= 2) {
        options.noise_variance = 0;
        adjust();
        waveform.tx = 2;
        auto air = burst_of(waveform, options.rx, stream_id, 100, true, 1e-5F);
        feed(air, 0, air[0].size(), 999);
        flush();
        require(!alone.delivered.empty() &&
                    alone.delivered.back() == std::pair<int, size_t>(stream_id, 100),
                "a clean burst in a new stream arrives, whatever came before");
    }
    require(std::all_of(alone.figures.begin(), alone.figures.end(),
                        [](double figure) { return std::isfinite(figure); }),
            "reports and estimates are finite");
    require(threaded.delivered == alone.delivered && threaded.figures == alone.figures &&
                stbc_receiver_bad_values(threaded.get()) == stbc_receiver_bad_values(alone.get()),
            "results depend on the samples alone");
    return alone.delivered.size();
}
