// SPDX-License-Identifier: GPL-3.0-or-later
// A board's 10 MHz reference, its PPS, and the time that it counts from them.
#pragma once

#include "models.h"
#include "rack.h"

#include <mutex>
#include <optional>

namespace virtual_usrp
{

inline void require_one_of(const std::vector<std::string>& options, const std::string& value)
{
    if (std::find(options.begin(), options.end(), value) == options.end())
        throw uhd::key_error("unknown option: " + value);
}

class timekeeper
{
public:
    /** @param leader The board at the other end of a MIMO cable, if there is one. */
    timekeeper(const rack_slot& slot, const model& type, timekeeper* leader)
        : d_slot(slot), d_model(type), d_leader(leader), d_pps(time_sources().front()),
          d_zero(world_time() - 0.123 - 0.01 * slot.number("first_port"))
    {
    }

    std::vector<std::string> clock_sources() const
    {
        if (d_model.kind == family::usrp2)
            return {"internal", "external", "gpsdo", "mimo"};
        return {"internal", "external", "gpsdo"};
    }

    std::vector<std::string> time_sources() const
    {
        if (d_model.kind == family::usrp2)
            return {"none", "external", "gpsdo", "mimo"};
        return clock_sources();
    }

    std::string clock_source() const
    {
        const std::lock_guard guard(d_mutex);
        return d_clock;
    }

    std::string time_source() const
    {
        const std::lock_guard guard(d_mutex);
        return d_pps;
    }

    /** @return Whether that has reset the clocks of the converters and the LOs. */
    bool set_clock_source(const std::string& source)
    {
        require_one_of(clock_sources(), source);
        const std::lock_guard guard(d_mutex);
        d_slot.log("clock_source", "value", source);
        if (d_slot.has("ignores_clock_source"))
            return false;
        const bool changes = source != d_clock;
        const bool waits_for_lock = d_model.kind == family::rfnoc;
        if (waits_for_lock && source != "internal" && d_slot.has("no_reference"))
            throw uhd::runtime_error("the PLL did not lock to the " + source + " reference");
        if (changes && !waits_for_lock)
            d_locks_at = world_time() + lock_seconds;
        d_clock = source;
        return waits_for_lock && (changes || (d_model.name == "X310" && source != "internal"));
    }

    void set_time_source(const std::string& source)
    {
        require_one_of(time_sources(), source);
        const std::lock_guard guard(d_mutex);
        d_slot.log("time_source", "value", source);
        if (!d_slot.has("ignores_time_source"))
            d_pps = source;
    }

    bool sensor(const std::string& name) const
    {
        const std::lock_guard guard(d_mutex);
        const bool locked = name == "gps_locked"
                                ? !d_slot.has("no_gps")
                                : (name == "mimo_locked") == (d_clock == "mimo") &&
                                      !d_slot.has("no_reference") && world_time() > d_locks_at;
        d_slot.log("sensor", "name", name, "value", locked);
        return locked;
    }

    /** The world's time at which the board's is 0. */
    double zero()
    {
        const std::lock_guard guard(d_mutex);
        return (d_pps == "mimo" && d_leader != nullptr ? *d_leader : *this).own_zero();
    }

    double now() { return world_time() - zero(); }

    double last_pps()
    {
        const std::optional<double> edge = last_edge();
        return edge ? *edge - zero() : 0;
    }

    void set_now(double time)
    {
        const std::lock_guard guard(d_mutex);
        d_zero = world_time() - time;
        d_setting.reset();
        d_set_by_pps = false;
    }

    void set_at_next_pps(double time)
    {
        const std::lock_guard guard(d_mutex);
        own_zero();
        const std::optional<double> edge = last_edge();
        d_slot.log("time_at_next_pps", "ahead", edge ? *edge + 1 - world_time() : 1);
        if (edge)
            d_setting = {*edge + 1, *edge + 1 - time};
        d_set_by_pps = true;
    }

    /** A B210 does this when its master clock or its number of channels changes. */
    void set_anew()
    {
        d_slot.log("time_set_anew");
        if (const auto edge = last_edge(); edge && d_set_by_pps)
            sleep_until(*edge + 1);
        else
            set_now(now() - round_trip_seconds);
    }

private:
    static constexpr double lock_seconds = 0.4;
    static constexpr double round_trip_seconds = 2e-4;

    struct setting {
        double edge, zero;
    };

    double own_zero()
    {
        const std::lock_guard guard(d_mutex);
        if (d_setting && world_time() >= d_setting->edge)
            d_zero = std::exchange(d_setting, {})->zero;
        return d_zero;
    }

    // A MIMO cable carries the time, but no edge.
    std::optional<double> last_edge() const
    {
        const std::lock_guard guard(d_mutex);
        if (d_pps == "none" || d_pps == "mimo" || d_slot.has("no_pps"))
            return {};
        const double phase = d_pps == "internal" ? 0.3 + 0.05 * d_slot.number("first_port")
                                                 : d_slot.number("pps_delay");
        return std::floor(world_time() - phase) + phase;
    }

    const rack_slot& d_slot;
    const model& d_model;
    timekeeper* d_leader;
    mutable std::recursive_mutex d_mutex;
    std::string d_clock = "internal";
    std::string d_pps;
    double d_locks_at = 0;
    double d_zero;
    std::optional<setting> d_setting;
    bool d_set_by_pps = false;
};

} // namespace virtual_usrp
