// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../common/burst_framer.h"
#include "device.h"

namespace gr::stbc::usrp
{

/** Gives every burst a tx_time that is safely ahead, on the first port of each device. */
class burst_timer : public living_block
{
public:
    burst_timer(std::vector<std::shared_ptr<device>> devices, int channels, double sample_rate,
                const std::string& length_tag)
        : gr::block("stbc_usrp_array_sink", antenna_ports(int(devices.size()) * channels),
                    antenna_ports(int(devices.size()) * channels)),
          d_devices(std::move(devices)), d_length_key(pmt::intern(length_tag)),
          d_channels(channels), d_rate(sample_rate)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    /** The devices' time less host_seconds(). Asking a device takes a round trip, so the host's
     * clock stands in between calls of this. */
    void set_clock_offset(double seconds) { d_offset = seconds; }

    /** Whether every device has reported on the end of the last burst. */
    bool is_acknowledged() const
    {
        return std::all_of(d_devices.begin(), d_devices.end(), [this](const auto& each) {
            return each->events().latest_time() >= double(d_free - burst_gap_samples) / d_rate;
        });
    }

    /** The devices' time at which the last burst ends. */
    double end_time() const { return double(d_free) / d_rate; }

    /** Ends the stream for good, between two bursts. A radio would wait for a cut one's rest. */
    void end_after_burst() { d_ending = true; }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        int count = std::min(noutput_items, *std::min_element(available.begin(), available.end()));
        if (d_ending) {
            if (d_unsent <= 0)
                return WORK_DONE;
            count = int(std::min<int64_t>(count, d_unsent));
        }
        get_tags_in_window(d_lengths, 0, 0, count, d_length_key);
        for (const gr::tag_t& tag : d_lengths) {
            if (!pmt::is_integer(tag.value))
                continue;
            const int64_t start = choose_start(tag.offset);
            d_free = start + pmt::to_long(tag.value);
            d_unsent = int64_t(tag.offset - nitems_read(0)) + pmt::to_long(tag.value);
            for (size_t port = 0; port < outputs.size(); port += d_channels) {
                const uint64_t offset = nitems_written(port) + tag.offset - nitems_read(0);
                add_item_tag(port, offset, tag.key, tag.value);
                add_item_tag(port, offset, d_time_key, device_time{}.after(start, d_rate).to_pmt());
            }
        }
        for (size_t port = 0; port < outputs.size(); port++)
            std::memcpy(outputs[port], inputs[port], count * sizeof(gr_complex));
        d_unsent -= count;
        consume_each(count);
        return count;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_ending && d_unsent <= 0 ? 0 : 1);
    }

private:
    // A burst needs this long to reach the radio, past a busy scheduler and USB or Ethernet. One
    // that would have less gets the lead.
    static constexpr double margin_seconds = 0.05;
    static constexpr double lead_seconds = 0.1;
    // A radio that is late may stay so for as long as bursts follow each other, and it can be
    // behind by all that waits in the buffers. A longer pause than that lets it catch up.
    static constexpr double recovery_seconds = 0.2;
    static constexpr double event_delay_seconds = 0.3; // gr-uhd looks for events every 0.2 s

    double now() const { return host_seconds() + d_offset; }

    /** Whether the radios have reported a fault that came after the last pause. */
    bool needs_recovery()
    {
        uint64_t faults = 0;
        for (const auto& each : d_devices)
            faults += each->events().total();
        return std::exchange(d_faults_seen, faults) != faults && now() > d_recovered_at;
    }

    int64_t choose_start(uint64_t offset)
    {
        int64_t start = d_free + burst_gap_samples;
        if (needs_recovery()) {
            start += std::llround(recovery_seconds * d_rate);
            d_recovered_at = std::max(double(start) / d_rate, now()) + event_delay_seconds;
        }
        get_tags_in_range(d_wishes, 0, offset, offset + 1, d_time_key);
        if (const auto wish =
                d_wishes.empty() ? std::nullopt : device_time::from_pmt(d_wishes[0].value))
            start = std::max<int64_t>(
                start, std::llroundl(((long double)wish->seconds + wish->fraction) * d_rate));
        return double(start) < (now() + margin_seconds) * d_rate
                   ? std::llround((now() + lead_seconds) * d_rate)
                   : start;
    }

    const std::vector<std::shared_ptr<device>> d_devices;
    const pmt::pmt_t d_time_key = pmt::intern("tx_time");
    const pmt::pmt_t d_length_key;
    int d_channels;
    double d_rate;
    std::atomic<double> d_offset{0};
    std::atomic<int64_t> d_free{0}; // the first instant after the last burst, in samples
    std::atomic<bool> d_ending{false};
    int64_t d_unsent = 0; // of the last burst's samples
    uint64_t d_faults_seen = 0;
    double d_recovered_at = 0;
    std::vector<gr::tag_t> d_lengths;
    std::vector<gr::tag_t> d_wishes;
};

} // namespace gr::stbc::usrp
