// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../common/stream_clock.h"
#include "../common/tags.h"
#include "device.h"

namespace gr::stbc::usrp
{

/** Keeps only the instants that every device has, as each starts and overflows on its own. */
class aligner : public living_block
{
public:
    aligner(int devices, int channels, double sample_rate)
        : gr::block("stbc_usrp_array_source", antenna_ports(devices * channels),
                    antenna_ports(devices * channels)),
          d_channels(channels), d_rate(sample_rate), d_streams(devices)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    /** The device's time up to which this run has passed samples on; 0 before the first. */
    double time_reached() const { return d_time_reached; }

    /** How often this run has lost samples. */
    uint64_t gaps() const { return d_gaps; }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        int64_t latest = INT64_MIN;
        for (size_t device = 0; device < d_streams.size(); device++) {
            read_time(device, available);
            latest = std::max(latest, d_streams[device].instant);
        }
        int count = noutput_items;
        for (const stream& each : d_streams)
            count = each.instant < latest ? 0 : std::min(count, each.count);
        if (count > 0)
            pass(latest, count, inputs, outputs);
        for (size_t device = 0; device < d_streams.size(); device++) {
            stream& own = d_streams[device];
            const int taken =
                count > 0 ? count : int(std::min<int64_t>(own.count, latest - own.instant));
            own.instant += taken;
            for (int channel = 0; channel < d_channels; channel++)
                consume(int(device) * d_channels + channel, taken);
        }
        return count;
    }

private:
    struct stream {
        int64_t instant; // of the next item, in samples from the origin
        int count;       // up to the next time tag
    };

    void restart() override
    {
        std::fill(d_streams.begin(), d_streams.end(), stream{});
        d_origin.reset();
        d_expected.reset();
        d_time_reached = 0;
        d_gaps = 0;
    }

    void read_time(size_t device, const gr_vector_int& available)
    {
        stream& own = d_streams[device];
        const int port = int(device) * d_channels;
        own.count = *std::min_element(&available[port], &available[port] + d_channels);
        get_tags_in_window(d_tags, port, 0, own.count, d_time_key);
        for (const gr::tag_t& tag : d_tags) {
            const auto time = device_time::from_pmt(tag.value);
            if (time && tag.offset > nitems_read(port)) {
                own.count = std::min(own.count, int(tag.offset - nitems_read(port)));
            } else if (time) {
                d_origin = d_origin.value_or(*time);
                own.instant = std::llround(time->since(*d_origin) * d_rate);
            }
        }
    }

    void pass(int64_t instant, int count, const gr_vector_const_void_star& inputs,
              const gr_vector_void_star& outputs)
    {
        const device_time origin = d_origin.value_or(device_time{});
        if (d_expected != instant) {
            d_gaps += d_expected.has_value();
            add_item_tag(0, nitems_written(0), d_time_key, origin.after(instant, d_rate).to_pmt());
            add_item_tag(0, nitems_written(0), pmt::intern("rx_rate"), pmt::from_double(d_rate));
            add_item_tag(0, nitems_written(0), real_time_key(), pmt::from_double(d_rate));
        }
        d_expected = instant + count;
        d_time_reached = origin.after(instant + count, d_rate).since({});
        for (size_t port = 0; port < outputs.size(); port++) {
            std::memcpy(outputs[port], inputs[port], count * sizeof(gr_complex));
            get_tags_in_window(d_tags, port, 0, count, d_frequency_key);
            for (const gr::tag_t& tag : d_tags)
                add_item_tag(port, nitems_written(port) + tag.offset - nitems_read(port), tag.key,
                             tag.value);
        }
    }

    const pmt::pmt_t d_time_key = pmt::intern("rx_time");
    const pmt::pmt_t d_frequency_key = pmt::intern("rx_freq");
    int d_channels;
    double d_rate;
    std::vector<stream> d_streams;
    std::vector<gr::tag_t> d_tags;
    std::optional<device_time> d_origin;
    std::optional<int64_t> d_expected;
    std::atomic<double> d_time_reached{0};
    std::atomic<uint64_t> d_gaps{0};
};

} // namespace gr::stbc::usrp
