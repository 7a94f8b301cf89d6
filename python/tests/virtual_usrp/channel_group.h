// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "board.h"

#include <memory>

namespace virtual_usrp
{

/** One channel of a streamer. */
struct channel {
    std::shared_ptr<board> owner;
    size_t frontend;

    int port() const { return int(owner->slot.number("first_port")) + int(frontend); }

    /** The world counts samples too, from its own time 0. */
    int64_t world_sample(int64_t sample, double rate) const
    {
        return sample + std::llround(owner->time.zero() * rate);
    }
};

/** A streamer's channels, which all run at one rate and follow the first board's time. */
class channel_group
{
public:
    channel_group(direction way, std::vector<channel> channels)
        : d_way(way), d_channels(std::move(channels))
    {
        for (const channel& each : d_channels)
            d_boards[each.owner.get()]++;
        for (const auto& [owner, count] : d_boards)
            owner->use_channels(way, count);
    }
    channel_group(const channel_group&) = delete;
    channel_group& operator=(const channel_group&) = delete;
    ~channel_group()
    {
        for (const auto& [owner, count] : d_boards)
            owner->release_channels(d_way);
    }

    static constexpr int64_t packet_samples = 2000;

    size_t size() const { return d_channels.size(); }
    const channel& operator[](size_t index) const { return d_channels[index]; }
    board& first() const { return *d_channels[0].owner; }
    double rate() const { return first().rate(d_way); }
    int64_t samples_in(double seconds) const { return std::llround(seconds * rate()); }
    int64_t now() const { return samples_in(first().time.now()); }
    int64_t buffer_samples() const { return first().type.buffer_samples[d_way]; }

    /** Over Ethernet, a stream from a board that has gone just falls silent. */
    bool is_connected() const
    {
        if (first().type.kind == family::b200)
            first().reach();
        return std::none_of(d_boards.begin(), d_boards.end(),
                            [](const auto& each) { return each.first->slot.is_unplugged(); });
    }

    /** Logs it for each board, with the state that matters to an array. */
    void log_start() const
    {
        for (const auto& [owner, count] : d_boards)
            owner->slot.log("start", "way", name_of(d_way), "channels", count, "zero",
                            owner->time.zero(), "clock_source", owner->time.clock_source(),
                            "time_source", owner->time.time_source());
    }

    void reach() const
    {
        for (const auto& [owner, count] : d_boards)
            owner->reach();
    }

private:
    direction d_way;
    std::vector<channel> d_channels;
    std::map<board*, size_t> d_boards;
};

} // namespace virtual_usrp
