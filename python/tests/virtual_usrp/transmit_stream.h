// SPDX-License-Identifier: GPL-3.0-or-later
// A radio's transmitter: flow control, timed bursts, late packets and underruns. It has UHD's
// default policy, which drops a packet in error and tries the next.
#pragma once

#include "air.h"
#include "channel_group.h"

#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

namespace virtual_usrp
{

class transmit_stream : public uhd::tx_streamer
{
public:
    explicit transmit_stream(std::vector<channel> channels)
        : d_channels(tx, std::move(channels)), d_slot(d_channels.first().slot), d_air(d_slot)
    {
    }

    size_t get_num_channels() const override { return d_channels.size(); }
    size_t get_max_num_samps() const override { return channel_group::packet_samples; }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
                double timeout) override
    {
        if (metadata.start_of_burst && count > 0)
            d_bursts++;
        size_t sent = 0;
        do {
            const int length = int(std::min<size_t>(count - sent, channel_group::packet_samples));
            stall_on_request();
            if (!wait_for_room(length, world_time() + timeout))
                break;
            std::optional<int64_t> time;
            if (metadata.has_time_spec)
                time = metadata.time_spec.to_ticks(d_channels.rate()) + int64_t(sent);
            take(buffers, sent, length, time, metadata.end_of_burst && sent + length == count);
            sent += length;
        } while (sent < count);
        return sent;
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        for (const double deadline = world_time() + timeout;; sleep_until(world_time() + 0.01)) {
            const std::lock_guard guard(d_mutex);
            check_for_underrun();
            if (!d_events.empty() && d_events.front().time_spec <= d_channels.first().time.now() &&
                !d_slot.is_unplugged()) {
                metadata = d_events.front();
                d_events.pop_front();
                return true;
            }
            if (world_time() >= deadline)
                return false;
        }
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>& /*action*/,
                            size_t /*port*/) override
    {
        throw uhd::not_implemented_error("actions are not modelled");
    }
#endif

private:
    // From the end of a burst until the radio can compare the next one's time with its own.
    static constexpr double turnaround_ticks = 2;

    struct queued_packet {
        int64_t end, length;
    };

    // This stands for a host that is busy with something else.
    void stall_on_request()
    {
        if (d_slot.has("stall") && d_samples_taken >= int64_t(d_slot.number("stall_at")) &&
            !std::exchange(d_stalled, true))
            sleep_until(world_time() + d_slot.number("stall"));
    }

    bool wait_for_room(int length, double deadline)
    {
        for (;; sleep_until(world_time() + 0.002)) {
            for (; !d_queue.empty() && d_queue.front().end <= d_channels.now(); d_queue.pop_front())
                d_queued -= d_queue.front().length;
            if (d_channels.is_connected() && d_queued + length <= d_channels.buffer_samples())
                return true;
            if (world_time() >= deadline)
                return false;
        }
    }

    /** Samples before this one have missed their time. */
    int64_t horizon() const
    {
        return d_channels.now() - d_channels.samples_in(d_slot.number("slack"));
    }

    void report(uhd::async_metadata_t::event_code_t code, int64_t time)
    {
        for (size_t i = 0; i < d_channels.size(); i++)
            d_events.push_back(
                {i, true, uhd::time_spec_t::from_ticks(time, d_channels.rate()), code, {}});
    }

    void underrun()
    {
        d_slot.log("underrun", "time", d_busy_until);
        report(uhd::async_metadata_t::EVENT_CODE_UNDERFLOW, d_busy_until);
        d_burst_start.reset();
    }

    void check_for_underrun()
    {
        if (d_burst_start && d_busy_until < horizon())
            underrun();
    }

    /** The first sample at which a new burst can start. */
    int64_t ready() const
    {
        const double ticks_a_sample = d_channels.first().master_clock() / d_channels.rate();
        return std::max(horizon(),
                        d_busy_until + int64_t(std::ceil(turnaround_ticks / ticks_a_sample)));
    }

    /** @return false if the packet is late, and dropped. */
    bool start_burst(std::optional<int64_t> time, int length)
    {
        if (time && d_bursts == int(d_slot.number("late_burst")) && !std::exchange(d_delayed, true))
            d_busy_until = *time + d_channels.samples_in(d_slot.number("late_by"));
        if (time && *time < ready()) {
            d_slot.log("late", "time", *time);
            d_busy_until = std::max(d_busy_until, horizon());
            report(uhd::async_metadata_t::EVENT_CODE_TIME_ERROR, d_busy_until);
            // An RFNoC radio takes as long to drop a packet as to send it, so the next is late too.
            if (d_channels.first().type.kind == family::rfnoc)
                d_busy_until += length;
            enqueue(length);
            return false;
        }
        d_channels.log_start();
        d_burst_start = d_busy_until = time.value_or(std::max(ready(), d_channels.now()));
        d_is_timed = time.has_value();
        d_lead = double(d_busy_until - d_channels.now()) / d_channels.rate();
        return true;
    }

    void enqueue(int length)
    {
        d_queue.push_back({d_busy_until, length});
        d_queued += length;
    }

    // Within a burst, the radio does not look at a packet's time.
    void take(const buffs_type& buffers, size_t offset, int length, std::optional<int64_t> time,
              bool ends_burst)
    {
        const std::lock_guard guard(d_mutex);
        d_samples_taken += length;
        check_for_underrun();
        if (!d_burst_start && length == 0) // UHD sends an empty packet as one zero
            d_busy_until = ready() + 1;
        if (!d_burst_start && (length == 0 || !start_burst(time, length)))
            return;
        for (size_t i = 0; length > 0 && i < d_channels.size(); i++)
            radiate(d_channels[i], static_cast<const sample*>(buffers[i]) + offset, length);
        d_busy_until += length;
        enqueue(length);
        if (ends_burst && d_bursts == int(d_slot.number("underrun_in_burst")))
            underrun();
        else if (ends_burst)
            end_burst(length == 0);
    }

    void end_burst(bool is_cut)
    {
        d_slot.log("burst", "time", *d_burst_start, "length", d_busy_until - *d_burst_start,
                   "timed", d_is_timed, "cut", is_cut, "lead", d_lead, "peak",
                   std::exchange(d_peak, 0));
        report(uhd::async_metadata_t::EVENT_CODE_BURST_ACK, d_busy_until);
        d_burst_start.reset();
    }

    // At its highest gain, a port radiates what it is given.
    void radiate(const channel& own, const sample* samples, int length)
    {
        const double rate = d_channels.rate();
        const int64_t first = own.world_sample(d_busy_until, rate);
        const auto gain = float(std::pow(
            10, (own.owner->gain(tx, own.frontend) - own.owner->type.gains[tx].stop()) / 20));
        d_radiated.resize(length);
        for (int i = 0; i < length; i++) {
            d_peak = std::max({d_peak, std::abs(samples[i].real()), std::abs(samples[i].imag())});
            d_radiated[i] = gain * quantised(samples[i]);
        }
        d_air.radiate({first, length, own.port(),
                       own.owner->carrier(tx, own.frontend, double(first) / rate), rate},
                      d_radiated);
    }

    channel_group d_channels;
    const rack_slot& d_slot;
    air d_air;
    std::vector<sample> d_radiated;
    std::deque<queued_packet> d_queue;
    int64_t d_queued = 0;
    int64_t d_samples_taken = 0;
    int d_bursts = 0;
    bool d_stalled = false;
    bool d_delayed = false;

    std::mutex d_mutex; // for the rest, which the thread that polls for events uses too
    std::deque<uhd::async_metadata_t> d_events;
    int64_t d_busy_until = INT32_MIN;
    std::optional<int64_t> d_burst_start;
    bool d_is_timed = false;
    double d_lead = 0;
    float d_peak = 0;
};

} // namespace virtual_usrp
