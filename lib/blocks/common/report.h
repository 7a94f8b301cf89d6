// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_clock.h"

#include <gnuradio/stbc/api.h>

#include <cstring>
#include <variant>
#include <vector>

namespace gr::stbc
{

/** A dictionary on its way to PMT or to Python. As a PMT, a burst's report takes 150 allocations,
 * and so half as long as decoding a small burst does. It is exported for the bindings alone. */
class GR_STBC_API report
{
public:
    struct float_span {
        size_t first, count;
    };
    /** Keys and texts are constants, and are not copied. */
    using value =
        std::variant<bool, long, double, const char*, float_span, device_time, pmt::pmt_t>;
    struct entry {
        const char* key;
        value content;
    };

    void add(const char* key, value content)
    {
        d_entries.reserve(usual_entries);
        d_entries.push_back({key, std::move(content)});
    }

    void add(const char* key, const float* values, size_t count)
    {
        add(key, float_span{d_floats.size(), count});
        d_floats.reserve(usual_floats);
        d_floats.insert(d_floats.end(), values, values + count);
    }

    void replace(const char* key, const value& content)
    {
        for (entry& each : d_entries)
            if (std::strcmp(each.key, key) == 0)
                each.content = content;
    }

    /** In the order that they were added. A dictionary has the last one first. */
    const std::vector<entry>& entries() const { return d_entries; }
    const float* floats(const float_span& span) const { return d_floats.data() + span.first; }

    /** Null if there is none. */
    const value* find(const char* key) const
    {
        for (const entry& each : d_entries)
            if (each.key[0] == key[0] && std::strcmp(each.key, key) == 0)
                return &each.content;
        return nullptr;
    }

    /** Adds the entries to a dictionary that has none of their keys. */
    pmt::pmt_t to_pmt(pmt::pmt_t dictionary = pmt::make_dict()) const;

private:
    static constexpr size_t usual_entries = 48, usual_floats = 64;

    std::vector<entry> d_entries;
    std::vector<float> d_floats;
};

inline void add_entry(pmt::pmt_t& dictionary, const char* key, const pmt::pmt_t& value)
{
    dictionary = pmt::dcons(pmt::cons(pmt::intern(key), value), dictionary);
}

} // namespace gr::stbc
