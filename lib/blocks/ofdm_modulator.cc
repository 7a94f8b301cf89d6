// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/ofdm_modulator.h>

#include "common/burst_framer.h"
#include "common/fault_counter.h"
#include "common/frame_stream.h"
#include "common/planned_core.h"
#include "common/tags.h"

namespace gr::stbc
{

class ofdm_modulator_impl : public ofdm_modulator, public frame_stream
{
public:
    ofdm_modulator_impl(const stbc_settings& s, burst_framer framer,
                        core_handle<stbc_modulator> core)
        : gr::block("stbc_ofdm_modulator", no_ports(), no_ports()),
          frame_stream(antenna_streams(s.tx, input_length_of(s),
                                       framer.padded(stbc_modulator_length(core.get())))),
          d_core(std::move(core)), d_framer(std::move(framer)), d_tx(s.tx),
          d_input_length(input_length_of(s))
    {
    }

    size_t burst_length() const override
    {
        return d_framer.padded(stbc_modulator_length(d_core.get()));
    }
    uint64_t limited_values() const override { return d_limited.total(); }

private:
    static size_t input_length_of(const stbc_settings& s)
    {
        return size_t(stbc_burst_frames(&s)) * (1 + s.data_matrices) * s.tx;
    }

    void restart() override
    {
        frame_stream::restart();
        d_framer.restart();
    }

    bool passes(const tag_t& tag) const override { return !pmt::eq(tag.key, pause_key()); }

    void process(size_t bursts, const std::vector<tag_t>& tags) override
    {
        const size_t length = burst_length();
        for (const tag_t& tag : tags)
            if (!passes(tag))
                add_item_tag(0, nitems_written(0) + (tag.offset + 1) * length - 1, tag.key,
                             pmt::from_uint64(d_framer.padding()));
        for (size_t i = 0; i < bursts; i++) {
            auto in = input_streams(d_tx);
            std::array<gr_complex*, STBC_MAX_TX> out{};
            for (int t = 0; t < d_tx; t++) {
                in[t] += i * d_input_length;
                out[t] = d_framer.pad(output<gr_complex>(t) + i * length,
                                      stbc_modulator_length(d_core.get()));
            }
            d_limited.add(stbc_modulator_execute(d_core.get(), in.data(), out.data()), *d_logger);
            for (const tag_t& tag : d_framer.next_tags(nitems_written(0) + i * length, length))
                for (int port = 0; port < d_tx; port++)
                    add_item_tag(port, tag);
        }
    }

    core_handle<stbc_modulator> d_core;
    burst_framer d_framer;
    int d_tx;
    size_t d_input_length;
    fault_counter d_limited{"I or Q values limited to +-1; lower the amplitude if they are many"};
};

ofdm_modulator::sptr ofdm_modulator::make(const stbc_settings& settings, double sample_rate,
                                          double amplitude, double padding,
                                          std::optional<std::pair<int64_t, double>> start_time,
                                          const std::string& length_tag, int buffer_samples)
{
    const burst_framer framer(sample_rate, padding, start_time, length_tag, buffer_samples);
    stated_link link = state_link(link_stage::modulation, settings, burst_settings);
    link.power = amplitude * amplitude;
    return make_member<ofdm_modulator_impl>(
        link, settings, framer,
        create_planned_core<stbc_modulator, stbc_modulator_destroy>(stbc_modulator_create,
                                                                    &settings, amplitude));
}

} // namespace gr::stbc
