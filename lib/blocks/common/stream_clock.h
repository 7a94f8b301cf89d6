// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <cmath>
#include <optional>

namespace gr::stbc
{

/** UHD's time. One double would not resolve a sample at today's epoch. */
struct device_time {
    int64_t seconds;
    double fraction;

    static std::optional<device_time> from_pmt(const pmt::pmt_t& value)
    {
        if (!pmt::is_tuple(value) || pmt::length(value) != 2)
            return {};
        const pmt::pmt_t whole = pmt::tuple_ref(value, 0);
        const pmt::pmt_t part = pmt::tuple_ref(value, 1);
        const bool is_count =
            pmt::is_uint64(whole) || (pmt::is_integer(whole) && pmt::to_long(whole) >= 0);
        if (!is_count || pmt::to_uint64(whole) >> 53 != 0 || !pmt::is_real(part) ||
            !(std::abs(pmt::to_double(part)) < 1e15))
            return {};
        return device_time{int64_t(pmt::to_uint64(whole)), pmt::to_double(part)};
    }

    pmt::pmt_t to_pmt() const { return seconds < 0 ? device_time{0, 0}.tuple() : tuple(); }

    device_time after(int64_t samples, double rate) const
    {
        const double whole = std::floor(double(samples) / rate);
        const double part = fraction + std::fma(-whole, rate, double(samples)) / rate;
        return {seconds + int64_t(whole + std::floor(part)), part - std::floor(part)};
    }

    double since(const device_time& other) const
    {
        return double(seconds - other.seconds) + (fraction - other.fraction);
    }

private:
    pmt::pmt_t tuple() const
    {
        return pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(fraction));
    }
};

} // namespace gr::stbc
