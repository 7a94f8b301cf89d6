// SPDX-License-Identifier: GPL-3.0-or-later
#include "link.h"

namespace
{

stbc_settings with_packets(stbc_settings settings)
{
    stbc_burst_shape shape{};
    stbc_burst_shape_of(&settings, &shape, nullptr);
    settings.tolerance = shape.tolerance;
    settings.group_frames = stbc_burst_frames(&settings);
    settings.check_packets = true;
    settings.estimation_passes = 2;
    return settings;
}

std::vector<stbc_complex*> pointers(std::vector<samples>& streams)
{
    std::vector<stbc_complex*> firsts(streams.size());
    for (size_t i = 0; i < streams.size(); i++)
        firsts[i] = streams[i].data();
    return firsts;
}

} // namespace

test_link::test_link(const stbc_settings& settings)
    : packet_decoder(stbc_packet_decoder_create(&settings, nullptr), stbc_packet_decoder_destroy),
      d_settings(with_packets(settings)), d_frames(stbc_burst_frames(&settings)),
      d_packet_encoder(stbc_packet_encoder_create(&settings, 0, nullptr),
                       stbc_packet_encoder_destroy),
      d_encoder(stbc_encoder_create(&settings, nullptr), stbc_encoder_destroy),
      d_inserter(stbc_pilot_inserter_create(&settings, nullptr), stbc_pilot_inserter_destroy),
      d_modulator(stbc_modulator_create(&settings, 0.25, nullptr), stbc_modulator_destroy),
      d_demodulator(stbc_demodulator_create(&settings, nullptr), stbc_demodulator_destroy),
      d_estimator(stbc_estimator_create(&settings, nullptr), stbc_estimator_destroy),
      d_decoder(stbc_decoder_create(&d_settings, nullptr), stbc_decoder_destroy)
{
    stbc_burst_shape_of(&settings, &shape, nullptr);
}

std::vector<samples> test_link::send(const std::vector<uint8_t>& bytes)
{
    stbc_message_part part{bytes.data(), bytes.size(), false, false};
    std::vector<uint8_t> bits(shape.bits);
    stbc_packet_encoder_add(d_packet_encoder.get(), &part);
    stbc_packet_encoder_send(d_packet_encoder.get(), bits.data());

    const size_t size = size_t(d_settings.tx) * d_settings.tx;
    samples matrices(d_frames * d_settings.data_matrices * size);
    stbc_encoder_modulate(d_encoder.get(), bits.data(), matrices.size(), matrices.data());
    stbc_encoder_encode(d_encoder.get(), matrices.data(), matrices.size() / size, matrices.data());
    const size_t n = d_settings.tx;
    std::vector<samples> data(n);
    for (size_t i = 0; i < matrices.size(); i++)
        data[i / n % n].push_back(matrices[i]);
    std::vector frames(n, samples(data[0].size() + d_frames * n));
    stbc_pilot_inserter_execute(d_inserter.get(), pointers(data).data(), d_frames,
                                pointers(frames).data());

    std::vector streams(n, samples(stbc_modulator_length(d_modulator.get())));
    stbc_modulator_execute(d_modulator.get(), pointers(frames).data(), pointers(streams).data());
    return streams;
}

void test_link::decode(const stbc_burst& burst, const on_burst& found)
{
    samples channel(d_frames * d_settings.rx * d_settings.tx),
        data(channel.size() * d_settings.data_matrices);
    const std::vector noise(d_frames, burst.noise_variance),
        pilot_noise(d_frames, burst.pilot_noise_variance);
    std::vector<double> error(d_frames);
    const stbc_estimator_input frames{burst.frames, pilot_noise.data()};
    const stbc_estimator_output estimates{data.data(), channel.data(), error.data()};
    stbc_estimator_execute(d_estimator.get(), &frames, d_frames, &estimates);

    std::vector<float> llrs(shape.bits);
    const stbc_decoder_input input{data.data(), channel.data(), noise.data(), error.data(),
                                   nullptr};
    const stbc_decoder_output output{llrs.data(), nullptr, nullptr};
    stbc_decoder_execute(d_decoder.get(), &input, d_frames, &output);
    found(burst, llrs);
}

void test_link::receive(const std::vector<samples>& streams, size_t first, size_t end, size_t chunk,
                        bool flush, const on_burst& found)
{
    for (const stbc_burst* burst = nullptr; first < end || burst != nullptr;) {
        std::array<const stbc_complex*, STBC_MAX_RX> in{};
        for (size_t r = 0; r < streams.size(); r++)
            in.at(r) = streams[r].data() + first;
        size_t taken = 0;
        burst = stbc_demodulator_execute(d_demodulator.get(), in.data(),
                                         std::min(chunk, end - first), &taken);
        first += taken;
        if (burst != nullptr)
            decode(*burst, found);
    }
    while (const stbc_burst* burst = flush ? stbc_demodulator_flush(d_demodulator.get()) : nullptr)
        decode(*burst, found);
}
