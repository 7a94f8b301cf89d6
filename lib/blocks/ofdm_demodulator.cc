// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/ofdm_demodulator.h>

#include "common/buffered_block.h"
#include "common/burst_reporter.h"
#include "common/planned_core.h"
#include "common/port_group.h"

namespace gr::stbc
{

class ofdm_demodulator_impl : public ofdm_demodulator, public buffered_block
{
public:
    ofdm_demodulator_impl(const stbc_settings& s, double sample_rate,
                          core_handle<stbc_demodulator> core)
        : gr::block("stbc_ofdm_demodulator", io_signature::make(s.rx, s.rx, sizeof(gr_complex)),
                    io_signature::make(s.rx, s.rx, sizeof(gr_complex))),
          d_core(std::move(core)), d_reporter(s.rx, sample_rate),
          d_frames(port_group::antennas(s.rx, s.tx, stbc_burst_frames(&s) * (1 + s.data_matrices))),
          d_inputs(s.rx)
    {
        message_port_register_out(d_report_port);
        message_port_register_out(d_reporter.notice_port);
    }

    uint64_t bursts() const override { return d_reporter.bursts(); }
    uint64_t overflows() const override { return d_reporter.overflows(); }
    uint64_t bad_values() const override { return d_reporter.bad_values(); }

private:
    void restart() override
    {
        buffered_block::restart();
        while (stbc_demodulator_flush(d_core.get()) != nullptr) {
        }
        d_reporter.restart();
    }

    void announce(const stbc_burst& burst)
    {
        const pmt::pmt_t report = d_reporter.report_on(burst, nullptr, *d_logger).to_pmt();
        const uint64_t offset = nitems_written(0);
        add_item_tag(0, offset, pmt::intern("noise_variance"),
                     pmt::from_double(burst.noise_variance));
        add_item_tag(0, offset, pmt::intern("pilot_noise_ratio"),
                     pmt::from_double(burst.pilot_noise_variance / burst.noise_variance));
        add_item_tag(0, offset, pmt::intern("burst"), report);
        message_port_pub(d_report_port, report);
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        for (size_t r = 0; r < d_inputs.size(); r++)
            d_inputs[r] = static_cast<const gr_complex*>(inputs[r]);
        d_reporter.notice(stbc_demodulator_silence(d_core.get()), ended, *this, *d_logger);
        size_t taken = 0;
        d_burst = ended ? stbc_demodulator_flush(d_core.get())
                        : stbc_demodulator_execute(d_core.get(), d_inputs.data(), count, &taken);
        get_tags_in_window(d_tags, 0, 0, taken);
        d_reporter.read_tags(d_tags, int64_t(position() - nitems_read(0)), *d_logger);
        d_reporter.count_bad_values(stbc_demodulator_bad_values(d_core.get()), *d_logger);
        if (d_burst == nullptr)
            return {taken, 0};
        announce(*d_burst);
        return {taken, d_frames.frame_items};
    }

    void copy_out(int port, size_t first, size_t count, void* stream) const override
    {
        d_frames.read(d_burst->frames, port, first, count, stream);
    }

    const pmt::pmt_t d_report_port = pmt::intern("report");
    core_handle<stbc_demodulator> d_core;
    burst_reporter d_reporter;
    port_group d_frames;
    std::vector<const gr_complex*> d_inputs;
    const stbc_burst* d_burst = nullptr;
    std::vector<tag_t> d_tags;
};

ofdm_demodulator::sptr ofdm_demodulator::make(const stbc_settings& settings, double sample_rate)
{
    return make_member<ofdm_demodulator_impl>(
        state_link(link_stage::demodulation, settings, burst_settings), settings,
        checked_sample_rate(sample_rate),
        create_planned_core<stbc_demodulator, stbc_demodulator_destroy>(stbc_demodulator_create,
                                                                        &settings));
}

} // namespace gr::stbc
