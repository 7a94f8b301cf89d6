// SPDX-License-Identifier: GPL-3.0-or-later
// A radio's receiver: timed starts, stops, packets in flight, and overflows.
#pragma once

#include "air.h"
#include "channel_group.h"

#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

#include <random>

namespace virtual_usrp
{

class receive_stream : public uhd::rx_streamer
{
public:
    explicit receive_stream(std::vector<channel> channels)
        : d_channels(rx, std::move(channels)), d_slot(d_channels.first().slot), d_air(d_slot),
          d_random(d_channels[0].port()), d_noise(noise_samples + channel_group::packet_samples),
          d_drops_left(int(d_slot.number("drops")))
    {
        std::normal_distribution<float> normal;
        for (sample& value : d_noise)
            value = {normal(d_random), normal(d_random)};
        for (size_t i = 0; i < d_channels.size(); i++) {
            const shared_file file(d_slot.path("play" + std::to_string(d_channels[i].port())));
            std::vector<sample>& played = d_played.emplace_back(size_t(d_slot.number("played")));
            file.read(played.data(), played.size() * sizeof(sample), 0);
        }
    }

    size_t get_num_channels() const override { return d_channels.size(); }
    size_t get_max_num_samps() const override { return channel_group::packet_samples; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        d_channels.reach();
        const std::lock_guard guard(d_mutex);
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            stop();
        else if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
            start(command.stream_now ? d_channels.now()
                                     : command.time_spec.to_ticks(d_channels.rate()));
        else
            throw uhd::not_implemented_error("finite streams are not modelled");
    }

    size_t recv(const buffs_type& buffers, size_t most, uhd::rx_metadata_t& metadata,
                double timeout, bool /*one_packet*/) override
    {
        metadata.reset();
        const double deadline = world_time() + timeout;
        for (;;) {
            std::unique_lock guard(d_mutex);
            const bool flows = d_channels.is_connected() && !d_slot.has("mute") && !d_runs.empty();
            const double due = flows ? prepare(int64_t(most)) : INFINITY;
            if (due <= world_time())
                return deliver(buffers, int64_t(most), metadata);
            if (world_time() >= deadline) {
                if (flows && timeout > 0)
                    d_slot.log("read_timed_out", "buffer_seconds",
                               double(d_channels.buffer_samples()) / d_channels.rate());
                metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
                return 0;
            }
            guard.unlock();
            sleep_until(std::min({due, deadline, world_time() + 0.02}));
        }
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>& /*action*/,
                           size_t /*port*/) override
    {
        throw uhd::not_implemented_error("actions are not modelled");
    }
#endif

private:
    static constexpr int64_t endless = INT64_MAX;
    static constexpr int noise_samples = 1 << 16;
    // RMS of I and of Q: before the gain, and of the converter.
    static constexpr float thermal_noise = 1e-5F, converter_noise = 2e-5F;

    using error_code = uhd::rx_metadata_t::error_code_t;

    /** Samples without a gap, and the error that ends them. */
    struct run {
        int64_t origin; // of the start command
        int64_t next, end;
        error_code error = uhd::rx_metadata_t::ERROR_CODE_NONE;
    };

    void start(int64_t first)
    {
        d_channels.log_start();
        const bool is_late =
            d_starts++ < d_slot.number("late_starts") ||
            first < d_channels.now() - d_channels.samples_in(d_slot.number("slack"));
        if (is_late) {
            d_slot.log("late_start");
            d_runs.push_back({0, 0, 0, uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND});
            return;
        }
        d_runs.push_back({first, first, endless});
        d_may_drop = d_drops_left > 0;
    }

    // The older models queue a stop behind a timed start, which then gives a single sample.
    void stop()
    {
        if (d_runs.empty() || d_runs.back().end != endless)
            return;
        run& last = d_runs.back();
        const bool queues = d_channels.first().type.kind != family::rfnoc;
        last.end = std::max(d_channels.now(), last.next + (queues ? 1 : 0));
        if (last.next == last.end)
            d_runs.pop_back();
    }

    void overflow(int64_t end, int64_t resumes)
    {
        d_slot.log("overflow", "lost", resumes - end);
        run& present = d_runs.front();
        present.end = end;
        present.error = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
        d_runs.push_back({present.origin, resumes, endless});
    }

    /** @return The world's time at which the host will have the next packet. */
    double prepare(int64_t most)
    {
        const run& present = d_runs.front();
        const int64_t drop_at = present.origin + int64_t(d_slot.number("drop_at"));
        const int64_t capacity =
            d_channels.buffer_samples() +
            d_channels.samples_in(d_slot.number("slack") + d_slot.number("extra_buffer"));
        const double restart_seconds = d_channels.first().type.kind == family::rfnoc ? 0.05 : 0.01;
        if (present.end == endless && d_may_drop && present.next + most > drop_at) {
            d_may_drop = false;
            d_drops_left--;
            overflow(drop_at, drop_at + int64_t(d_slot.number("drop_count")));
        } else if (present.end == endless && d_channels.now() > present.next + capacity) {
            overflow(present.next + d_channels.buffer_samples(),
                     d_channels.now() + d_channels.samples_in(restart_seconds));
        }
        // While it listens, it lags by the slack, so that it still hears a sender which used that.
        const double lag =
            d_slot.number("transit") + (d_runs.back().end == endless ? d_slot.number("slack") : 0);
        return d_channels.first().time.zero() + lag +
               double(present.next + packet_length(most)) / d_channels.rate();
    }

    int64_t packet_length(int64_t most) const
    {
        return std::min(
            {most, channel_group::packet_samples, d_runs.front().end - d_runs.front().next});
    }

    size_t deliver(const buffs_type& buffers, int64_t most, uhd::rx_metadata_t& metadata)
    {
        run& present = d_runs.front();
        const int64_t count = packet_length(most);
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(present.next, d_channels.rate());
        if (count == 0)
            metadata.error_code = std::exchange(present.error, uhd::rx_metadata_t::ERROR_CODE_NONE);
        for (size_t i = 0; count > 0 && i < d_channels.size(); i++)
            convert(i, present, int(count), static_cast<sample*>(buffers[i]));
        present.next += count;
        if (present.next == present.end && present.error == uhd::rx_metadata_t::ERROR_CODE_NONE)
            d_runs.pop_front();
        return count;
    }

    void convert(size_t index, const run& present, int count, sample* out)
    {
        const channel& own = d_channels[index];
        const double rate = d_channels.rate();
        const int64_t first = own.world_sample(present.next, rate);
        std::fill_n(out, count, 0);
        if (const auto length = int64_t(d_played[index].size()); length > 0) {
            const bool loops = d_slot.has("play_in_a_loop");
            const int64_t place = loops ? first : present.next - present.origin;
            for (int64_t i = 0; i < count && (loops || place + i < length); i++)
                out[i] = quantised(d_played[index][(place + i) % length]);
            return;
        }
        d_air.listen({first, count, own.port(),
                      own.owner->carrier(rx, own.frontend, double(first) / rate), rate},
                     out);
        const auto gain = float(std::pow(10, own.owner->gain(rx, own.frontend) / 20));
        const float noise_level = std::hypot(gain * thermal_noise, converter_noise);
        const sample* noise = &d_noise[d_random() % noise_samples];
        for (int i = 0; i < count; i++)
            out[i] = quantised(gain * out[i] + noise_level * noise[i]);
    }

    channel_group d_channels;
    const rack_slot& d_slot;
    air d_air;
    std::mt19937 d_random;
    std::vector<sample> d_noise;
    std::vector<std::vector<sample>> d_played; // by channel, in place of the air
    std::mutex d_mutex;
    std::deque<run> d_runs;
    int d_starts = 0;
    int d_drops_left;
    bool d_may_drop = false;
};

} // namespace virtual_usrp
