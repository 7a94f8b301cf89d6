// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/channel_estimator.h>

#include "common/core_handle.h"
#include "common/fault_counter.h"
#include "common/frame_stream.h"

namespace gr::stbc
{

class channel_estimator_impl : public channel_estimator, public frame_stream
{
public:
    channel_estimator_impl(const stbc_settings& settings, double noise_variance,
                           core_handle<stbc_estimator> core)
        : gr::block("stbc_channel_estimator", no_ports(), no_ports()),
          frame_stream(ports_for(settings)), d_core(std::move(core)),
          d_noise_variance(checked_noise_variance(noise_variance)), d_noise(capacity()),
          d_pilot_noise(capacity()), d_error(capacity())
    {
    }

    void set_noise_variance(double value) override
    {
        d_noise_variance = checked_noise_variance(value);
    }
    double noise_variance() const override { return d_noise_variance; }
    uint64_t bad_frames() const override { return d_bad_frames.total(); }

private:
    enum { DATA, CHANNEL, NOISE, ERROR };

    static layout ports_for(const stbc_settings& s)
    {
        layout ports{{port_group::antennas(s.rx, s.tx, 1 + s.data_matrices)},
                     {port_group::antennas(s.rx, s.tx, s.data_matrices),
                      port_group::single<gr_complex>(size_t(s.rx) * s.tx),
                      port_group::single<float>(1), port_group::single<float>(1)}};
        ports.optional_outputs = 3;
        return ports;
    }

    void obey(const tag_t& tag)
    {
        const bool is_ratio = pmt::eq(tag.key, d_ratio_key);
        if (!is_ratio && !pmt::eq(tag.key, d_noise_key))
            return;
        const bool number = pmt::is_real(tag.value) || pmt::is_integer(tag.value);
        if (!number || !is_variance(pmt::to_double(tag.value)))
            d_bad_tags.add(1, *d_logger);
        else if (is_ratio)
            d_pilot_ratio = pmt::to_double(tag.value);
        else
            d_noise_variance = pmt::to_double(tag.value);
    }

    void process(size_t frames, const std::vector<tag_t>& tags) override
    {
        auto tag = tags.begin();
        for (size_t frame = 0; frame < frames; frame++) {
            for (; tag != tags.end() && tag->offset == frame; ++tag)
                obey(*tag);
            d_noise[frame] = d_noise_variance;
            d_pilot_noise[frame] = d_noise[frame] * d_pilot_ratio;
        }
        const stbc_estimator_input in{input<gr_complex>(DATA), d_pilot_noise.data()};
        const stbc_estimator_output out{output<gr_complex>(DATA), output<gr_complex>(CHANNEL),
                                        d_error.data()};
        d_bad_frames.add(stbc_estimator_execute(d_core.get(), &in, frames, &out), *d_logger);
        std::copy_n(d_noise.begin(), frames, output<float>(NOISE));
        std::copy_n(d_error.begin(), frames, output<float>(ERROR));
    }

    const pmt::pmt_t d_noise_key = pmt::intern("noise_variance");
    const pmt::pmt_t d_ratio_key = pmt::intern("pilot_noise_ratio");
    core_handle<stbc_estimator> d_core;
    std::atomic<double> d_noise_variance;
    double d_pilot_ratio = 1;
    std::vector<double> d_noise;
    std::vector<double> d_pilot_noise;
    std::vector<double> d_error;
    fault_counter d_bad_frames{"frames lost to NaN or infinity in the pilot"};
    fault_counter d_bad_tags{"noise tags ignored, as not a finite number of at least 0"};
};

channel_estimator::sptr channel_estimator::make(int tx, int rx, int data_matrices,
                                                double noise_variance)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.rx = rx;
    settings.data_matrices = data_matrices;
    return make_member<channel_estimator_impl>(
        state_link(link_stage::estimation, settings, {"tx", "data_matrices"}), settings,
        noise_variance, create_core(stbc_estimator_create, stbc_estimator_destroy, &settings));
}

} // namespace gr::stbc
