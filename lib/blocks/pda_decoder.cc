// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/pda_decoder.h>

#include "common/core_handle.h"
#include "common/fault_counter.h"
#include "common/frame_stream.h"

namespace gr::stbc
{

enum class output_form { llr, bounded, bits };

namespace
{

output_form parse_output(const std::string& name)
{
    if (name == "llr")
        return output_form::llr;
    if (name == "bounded")
        return output_form::bounded;
    if (name == "bits")
        return output_form::bits;
    reject("output", gr::stbc::quoted(name), "llr, bounded, bits");
}

} // namespace

class pda_decoder_impl : public pda_decoder, public frame_stream
{
public:
    pda_decoder_impl(const stbc_settings& settings, output_form form,
                     core_handle<stbc_decoder> core)
        : gr::block("stbc_pda_decoder", no_ports(), no_ports()),
          frame_stream(ports_for(settings, form, frame_bits(settings, *core))),
          d_core(std::move(core)), d_form(form), d_rx(settings.rx),
          d_group_frames(settings.group_frames), d_frame_bits(frame_bits(settings, *d_core)),
          d_noise(capacity() * d_group_frames), d_error(d_noise.size()),
          d_llrs(form == output_form::bits ? d_noise.size() * d_frame_bits : 0)
    {
        // The default buffers hold too few matrices to fill the lanes of even one thread. The
        // scheduler sizes the inputs' by the relative rate, and uses that for nothing else here.
        const long items = std::min(settings.threads, 4) * (1L << 19);
        set_relative_rate(1, items / (settings.rx + 1));
        for (int port = 0; port < 3; port++)
            set_min_output_buffer(port, items / (port == 0 ? 1 : 4));
    }

    void set_noise_variance(double value) override
    {
        d_noise_variance = checked_noise_variance(value);
    }

    std::optional<double> noise_variance() const override
    {
        const double value = d_noise_variance;
        return std::isnan(value) ? std::nullopt : std::optional(value);
    }

    uint64_t erased_matrices() const override { return d_erased.total(); }

    bool check_topology(int ninputs, int noutputs) override
    {
        if (ninputs == d_rx + 1 && !noise_variance())
            reject("noise_variance", "not set",
                   "a value, unless the noise port (input " + std::to_string(d_rx + 1) +
                       ") is connected");
        return frame_stream::check_topology(ninputs, noutputs);
    }

private:
    enum { CHANNEL, NOISE, ERROR }; // after the antennas
    enum { DECISIONS, SYMBOLS, NEW_CHANNEL };

    static size_t frame_bits(const stbc_settings& settings, const stbc_decoder& core)
    {
        return settings.data_matrices * stbc_decoder_bits_per_matrix(&core);
    }

    static layout ports_for(const stbc_settings& s, output_form form, size_t bits)
    {
        const auto channel = port_group::single<gr_complex>(size_t(s.rx) * s.tx);
        layout ports{
            std::vector(s.rx, port_group::single<gr_complex>(size_t(s.data_matrices) * s.tx)),
            {form == output_form::bits ? port_group::single<uint8_t>(bits)
                                       : port_group::single<float>(bits),
             port_group::single<gr_complex>(size_t(s.data_matrices) * s.tx * s.tx), channel}};
        ports.payload_groups = s.rx;
        ports.inputs.insert(ports.inputs.end(),
                            {channel, port_group::single<float>(1), port_group::single<float>(1)});
        for (auto* side : {&ports.inputs, &ports.outputs})
            for (port_group& group : *side)
                group.frame_items *= s.group_frames;
        ports.optional_inputs = 2;
        ports.optional_outputs = 2;
        // Waking the other threads takes time, so they need more work in each call.
        ports.store_bytes = (size_t{4} << 20) * (s.threads > 1 ? std::clamp(s.threads, 8, 64) : 1);
        return ports;
    }

    uint64_t filler_bits(const tag_t& tag) const
    {
        const std::string key = pmt::write_string(tag.key);
        const size_t unit = key == filler_bits_key ? 1
                            : key == filler_matrices_key
                                ? stbc_decoder_bits_per_matrix(d_core.get())
                                : 0;
        return unit > 0 && pmt::is_uint64(tag.value)
                   ? unit * std::min<uint64_t>(pmt::to_uint64(tag.value), d_frame_bits)
                   : 0;
    }

    bool passes(const tag_t& tag) const override { return filler_bits(tag) == 0; }

    void process(size_t groups, const std::vector<tag_t>& tags) override
    {
        size_t filler = 0;
        for (const tag_t& tag : tags)
            filler += tag.offset + 1 == groups ? filler_bits(tag) : 0;
        hold_back(std::min(filler, d_frame_bits));

        const size_t frames = groups * d_group_frames;
        if (const auto setting = noise_variance())
            std::fill_n(d_noise.begin(), frames, *setting);
        else
            std::copy_n(input<float>(d_rx + NOISE), frames, d_noise.begin());
        std::copy_n(input<float>(d_rx + ERROR), frames, d_error.begin());

        const auto streams = input_streams(d_rx);
        const stbc_decoder_input in{nullptr, input<gr_complex>(d_rx + CHANNEL), d_noise.data(),
                                    input_connected(d_rx + ERROR) ? d_error.data() : nullptr,
                                    streams.data()};
        const stbc_decoder_output out{
            d_form == output_form::bits ? d_llrs.data() : output<float>(DECISIONS),
            output_connected(SYMBOLS) ? output<gr_complex>(SYMBOLS) : nullptr,
            output_connected(NEW_CHANNEL) ? output<gr_complex>(NEW_CHANNEL) : nullptr};
        d_erased.add(stbc_decoder_execute(d_core.get(), &in, frames, &out), *d_logger);

        if (d_form == output_form::bits)
            stbc_llrs_to_bits(out.llrs, frames * d_frame_bits, output<uint8_t>(DECISIONS));
        else if (d_form == output_form::bounded)
            stbc_llrs_to_bounded(out.llrs, frames * d_frame_bits, out.llrs);
    }

    core_handle<stbc_decoder> d_core;
    output_form d_form;
    int d_rx;
    size_t d_group_frames;
    size_t d_frame_bits;
    std::atomic<double> d_noise_variance{NAN}; // NaN: not set
    std::vector<double> d_noise;
    std::vector<double> d_error;
    std::vector<float> d_llrs;
    fault_counter d_erased{"matrices erased, for NaN, infinity or a channel of zero"};
};

pda_decoder::sptr
pda_decoder::make(int tx, int rx, int data_matrices, const std::string& code, int qam,
                  const std::string& mapping, const std::string& detector,
                  std::optional<int> iterations, int estimation_passes,
                  std::optional<double> noise_variance, const std::string& output, int threads,
                  double tolerance, int group_frames,
                  // NOLINTNEXTLINE(performance-unnecessary-value-param): as released
                  std::optional<std::string> packet_rate, const std::string& fec)
{
    stbc_settings settings = stbc_default_settings();
    const std::array names{core_text(code), core_text(mapping), core_text(detector),
                           core_text(packet_rate.value_or("")), core_text(fec)};
    settings.tx = tx;
    settings.rx = rx;
    settings.data_matrices = data_matrices;
    settings.code = names[0].c_str();
    settings.qam = qam;
    settings.mapping = names[1].c_str();
    settings.detector = names[2].c_str();
    settings.iterations = iterations ? checked_iterations(*iterations) : 0;
    settings.estimation_passes = estimation_passes;
    settings.threads = threads;
    settings.tolerance = tolerance;
    settings.group_frames = group_frames;
    if (packet_rate) {
        settings.check_packets = true;
        settings.rate = names[3].c_str();
        settings.fec = names[4].c_str();
        while (stbc_burst_frames(&settings) < std::min(group_frames, 768))
            settings.fft_size *= 2;
    } else if (fec != "lte" && fec != "matched") {
        reject("fec", gr::stbc::quoted(fec), "lte, matched");
    }
    auto block = make_member<pda_decoder_impl>(
        state_link(link_stage::detection, settings,
                   {"tx", "data_matrices", "code", "qam", "mapping"}),
        settings, parse_output(output),
        create_core(stbc_decoder_create, stbc_decoder_destroy, &settings));
    if (noise_variance)
        block->set_noise_variance(*noise_variance);
    return block;
}

} // namespace gr::stbc
