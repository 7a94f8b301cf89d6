// SPDX-License-Identifier: GPL-3.0-or-later
// One motherboard: its master clock, its frontends and its timed commands.
#pragma once

#include "timekeeper.h"

#include <uhd/usrp/subdev_spec.hpp>

namespace virtual_usrp
{

class board
{
public:
    board(const std::string& folder, const std::string& name, const uhd::device_addr_t& arguments,
          board* leader)
        : slot(folder, name), type(model_named(slot.text("model"))),
          time(slot, type, leader != nullptr ? &leader->time : nullptr), frontends(type.frontends),
          d_master_clock(arguments.cast("master_clock_rate", type.master_clocks[0])),
          d_picks_clock(type.kind == family::b200 && !arguments.has_key("master_clock_rate"))
    {
        const std::vector<double>& clocks = type.master_clocks;
        if (type.kind != family::b200 &&
            std::count(clocks.begin(), clocks.end(), d_master_clock) == 0)
            throw uhd::value_error("this model has no such master clock");
        for (side& each : d_sides) {
            each.subdev = frontends;
            each.chains.resize(frontends.size());
        }
        slot.log("open", "master_clock", d_master_clock);
    }

    const rack_slot slot;
    const model type;
    timekeeper time;
    const uhd::usrp::subdev_spec_t frontends;

    /** Every command to the board starts with this. */
    void reach() const
    {
        if (slot.is_unplugged())
            throw uhd::io_error("the board does not answer");
    }

    void set_clock_source(const std::string& source)
    {
        const bool resets = time.set_clock_source(source);
        const std::lock_guard guard(d_mutex);
        if (resets && d_tuned)
            slot.log("clock_reset_while_tuned");
    }

    double master_clock() const
    {
        const std::lock_guard guard(d_mutex);
        return d_master_clock;
    }

    void set_master_clock(double rate, bool automatic = false)
    {
        const std::lock_guard guard(d_mutex);
        if (type.kind != family::b200)
            return;
        d_picks_clock = automatic;
        if (rate == d_master_clock)
            return;
        d_master_clock = rate;
        slot.log("master_clock", "value", rate, "automatic", automatic);
        time.set_anew();
    }

    uhd::usrp::subdev_spec_t subdev(direction way) const
    {
        const std::lock_guard guard(d_mutex);
        return d_sides[way].subdev;
    }

    void set_subdev(direction way, const uhd::usrp::subdev_spec_t& subdev)
    {
        const std::lock_guard guard(d_mutex);
        for (const auto& pair : subdev)
            index_of(pair);
        d_sides[way].subdev = subdev;
        slot.log("subdev", "way", name_of(way), "value", subdev.to_string());
    }

    /** The frontend that serves one of the board's channels. */
    size_t frontend_of(direction way, size_t channel) const
    {
        return index_of(subdev(way).at(channel));
    }

    double rate(direction way) const
    {
        const std::lock_guard guard(d_mutex);
        return d_master_clock / type.divisor(d_master_clock / d_sides[way].wanted_rate);
    }

    void set_rate(direction way, double rate)
    {
        const std::lock_guard guard(d_mutex);
        if (d_picks_clock)
            set_master_clock(rate * std::exp2(std::floor(std::log2(b200_dual_clock / rate))), true);
        d_sides[way].wanted_rate = rate;
        slot.log("rate", "way", name_of(way), "value", this->rate(way));
    }

    double gain(direction way, size_t frontend) const
    {
        const std::lock_guard guard(d_mutex);
        return d_sides[way].chains[frontend].gain;
    }

    void set_gain(direction way, size_t frontend, double gain)
    {
        const std::lock_guard guard(d_mutex);
        d_sides[way].chains[frontend].gain = gain;
        slot.log("gain", "way", name_of(way), "frontend", frontend, "value", gain);
    }

    /** On the older models, a reading waits in the queue of commands like any other. */
    double read_time()
    {
        std::unique_lock guard(d_mutex);
        const double due = std::max(d_queue_empty_at, command_due());
        guard.unlock();
        if (type.kind != family::rfnoc)
            sleep_until(due);
        return time.now();
    }

    /** @param when 0 clears it. */
    void set_command_time(double when)
    {
        const std::lock_guard guard(d_mutex);
        d_command_time = when;
        slot.log("command_time", "value", when);
    }

    void set_lo(direction way, size_t frontend, double frequency)
    {
        const std::lock_guard guard(d_mutex);
        d_sides[way].chains[frontend].lo = frequency;
    }

    /** UHD ends each tuning with this. A late command runs at once. */
    void set_shift(direction way, size_t channel, double shift)
    {
        const std::lock_guard guard(d_mutex);
        const size_t frontend = frontend_of(way, channel);
        chain& own = d_sides[way].chains[frontend];
        d_queue_empty_at = std::max({d_queue_empty_at, command_due(), world_time()});
        const double frequency = own.lo + (way == tx ? shift : -shift);
        own.tunings[d_queue_empty_at] = frequency;
        d_tuned = true;
        slot.log("tune", "way", name_of(way), "frontend", frontend, "frequency", frequency, "lo",
                 own.lo, "time", d_command_time, "ahead", d_command_time - time.now(), "room",
                 std::min(0.4 * d_master_clock, type.bandwidth / 2) - rate(way) / 2);
    }

    /** What is really on the air at that time of the world. */
    double carrier(direction way, size_t frontend, double when) const
    {
        const std::lock_guard guard(d_mutex);
        const auto& tunings = d_sides[way].chains[frontend].tunings;
        const auto next = tunings.upper_bound(when);
        const double error = time.clock_source() == "internal" ? 1e-6 * slot.number("ppm") : 0;
        return (next == tunings.begin() ? power_on_frequency : std::prev(next)->second) *
               (1 + error);
    }

    /** When a streamer is made. */
    void use_channels(direction way, size_t count)
    {
        const std::lock_guard guard(d_mutex);
        const size_t other = d_sides[1 - way].channels_in_use;
        if (type.kind == family::b200) {
            if (count + other == 3)
                throw uhd::runtime_error(
                    "a B210 cannot use two channels one way and one the other");
            if (count == 2 && d_master_clock > b200_dual_clock)
                throw uhd::value_error("the master clock is too fast for two channels");
            if (std::exchange(d_dual, count == 2) != (count == 2))
                time.set_anew();
        }
        d_sides[way].channels_in_use = count;
    }

    void release_channels(direction way)
    {
        const std::lock_guard guard(d_mutex);
        d_sides[way].channels_in_use = 0;
    }

    static constexpr double power_on_frequency = 100e6;

private:
    static constexpr double b200_dual_clock = 30.72e6;

    struct chain {
        double gain = 0;
        double lo = power_on_frequency;
        std::map<double, double> tunings; // by the world's time
    };

    struct side {
        uhd::usrp::subdev_spec_t subdev;
        std::vector<chain> chains; // by frontend
        double wanted_rate = 1e6;
        size_t channels_in_use = 0;
    };

    double command_due() { return d_command_time == 0 ? 0 : time.zero() + d_command_time; }

    size_t index_of(const uhd::usrp::subdev_spec_pair_t& pair) const
    {
        const auto found = std::find(frontends.begin(), frontends.end(), pair);
        if (found == frontends.end())
            throw uhd::value_error("there is no frontend " + pair.db_name + ":" + pair.sd_name);
        return found - frontends.begin();
    }

    mutable std::recursive_mutex d_mutex;
    side d_sides[2];
    double d_master_clock;
    bool d_picks_clock;
    bool d_dual = false;
    bool d_tuned = false;
    double d_command_time = 0;
    double d_queue_empty_at = 0;
};

} // namespace virtual_usrp
