// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/burst_record.h"
#include "converter.h"

#include <map>

/** One burst; or several with nothing to remark on, that carry one sender's bytes without a gap.
 * Python takes those as one, where each alone would cost as much as decoding it did. */
class burst_run
{
    using burst_record = gr::stbc::burst_record;
    using report = gr::stbc::report;

public:
    explicit burst_run(burst_record::sptr first) : d_bursts{std::move(first)} {}

    /** @return false if that burst cannot join. */
    bool extend(const burst_record::sptr& next)
    {
        const burst_record& last = *d_bursts.back();
        if (!is_routine(*next) || (d_bursts.size() == 1 && !is_routine(last)) ||
            !follows(last.deliveries.back(), next->deliveries.front()) ||
            get<pmt::pmt_t>(last, "sender") != get<pmt::pmt_t>(*next, "sender") ||
            get<const char*>(last, "detector") != get<const char*>(*next, "detector"))
            return false;
        d_bursts.push_back(next);
        return true;
    }

    size_t size() const { return d_bursts.size(); }
    std::vector<burst_run> split() const
    {
        return std::vector<burst_run>(d_bursts.begin(), d_bursts.end());
    }
    py::dict last_report() const { return converter().convert(d_bursts.back()->figures); }

    /** Of its first burst. */
    py::list packets() const
    {
        py::list converted;
        d_bursts[0]->for_each_delivery(
            [&](const stbc_delivery& each) { converted.append(converter::convert(each)); });
        return converted;
    }

    /** The first packet's metadata, all the bytes, and the number of packets. None unless they are
     * of a checked byte stream, follow each other, and do not end it. */
    py::object joined_packets() const
    {
        if (!is_joined(*d_bursts[0]))
            return py::none();
        std::string bytes;
        size_t count = 0;
        for (const burst_record::sptr& burst : d_bursts) {
            bytes += burst->bytes;
            count += burst->deliveries.size();
        }
        stbc_delivery all = d_bursts[0]->deliveries[0];
        all.bytes = reinterpret_cast<const uint8_t*>(bytes.data());
        all.count = bytes.size();
        return converter::convert(all) + py::make_tuple(count);
    }

    /** A figure of all the reports, as [bursts] or [bursts][values]. It is NaN if they lack it. */
    array<double> column(const std::string& key) const
    {
        std::vector<double> values;
        bool is_table = false;
        for (const burst_record::sptr& burst : d_bursts) {
            const report::value* found = burst->figures.find(key.c_str());
            if (const auto* span = std::get_if<report::float_span>(found)) {
                const float* floats = burst->figures.floats(*span);
                values.insert(values.end(), floats, floats + span->count);
                is_table = true;
            } else if (const auto* whole = std::get_if<long>(found)) {
                values.push_back(double(*whole));
            } else {
                values.push_back(found != nullptr ? std::get<double>(*found) : NAN);
            }
        }
        return is_table ? array<double>({size(), values.size() / size()}, values.data())
                        : array<double>(py::ssize_t(size()), values.data());
    }

    /** Pairs of a format that the reports have under that key, and how many do. An empty one
     * stands for none, and a format may come more than once. */
    py::list count_formats(const std::string& key) const
    {
        std::map<pmt::pmt_t, size_t> counts;
        for (const burst_record::sptr& burst : d_bursts)
            counts[get<pmt::pmt_t>(*burst, key.c_str())]++;
        py::list pairs;
        converter python;
        for (const auto& [format, count] : counts)
            pairs.append(py::make_tuple(format ? python.convert(format) : py::dict(), count));
        return pairs;
    }

private:
    template <class Value>
    static Value get(const burst_record& burst, const char* key)
    {
        const Value* found = std::get_if<Value>(burst.figures.find(key));
        return found != nullptr ? *found : Value{};
    }

    static bool follows(const stbc_delivery& first, const stbc_delivery& second)
    {
        return second.stream_id == first.stream_id && second.offset == first.offset + first.count;
    }

    static bool is_joined(const burst_record& burst)
    {
        const std::vector<stbc_delivery>& all = burst.deliveries;
        for (size_t i = 0; i < all.size(); i++)
            if (all[i].version < 2 || all[i].is_pdu || all[i].ends || all[i].spliced ||
                (i > 0 && !follows(all[i - 1], all[i])))
                return false;
        return !all.empty();
    }

    static bool is_routine(const burst_record& burst)
    {
        return is_joined(burst) && get<long>(burst, "packets_bad") == 0 &&
               get<long>(burst, "packets_lost") == 0 && !get<bool>(burst, "measured") &&
               burst.figures.find("missed_pdus") == nullptr &&
               pmt::is_null(get<pmt::pmt_t>(burst, "causes")) &&
               pmt::length(get<pmt::pmt_t>(burst, "faults")) == 0;
    }

    std::vector<burst_record::sptr> d_bursts;
};
