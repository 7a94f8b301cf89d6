// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"
#include "blocks/common/report.h"

#include <stbc/packets.h>

#include <unordered_map>

/** Converts our blocks' messages and reports, which must outlive it. What they share is converted
 * only once. */
class converter
{
public:
    py::object convert(const pmt::pmt_t& value) // NOLINT(misc-no-recursion): ours nest twice
    {
        if (value->is_real())
            return py::float_(pmt::to_double(value));
        if (value->is_integer())
            return py::int_(pmt::to_long(value));
        if (value->is_symbol())
            return text_of(value);
        if (value->is_bool())
            return py::bool_(pmt::to_bool(value));
        if (value->is_uint64())
            return py::int_(pmt::to_uint64(value));
        size_t length = 0;
        if (value->is_u8vector()) {
            const uint8_t* bytes = pmt::u8vector_elements(value, length);
            return py::bytes(reinterpret_cast<const char*>(bytes), length);
        }
        if (value->is_f32vector()) {
            const float* numbers = pmt::f32vector_elements(value, length);
            return list_of(numbers, length);
        }
        if (pmt::is_dict(value))
            return dictionary_of(value);
        if (value->is_pair())
            return py::make_tuple(convert(pmt::car(value)), convert(pmt::cdr(value)));
        py::list items;
        for (size_t i = 0; i < pmt::length(value); i++)
            items.append(
                convert(value->is_tuple() ? pmt::tuple_ref(value, i) : pmt::vector_ref(value, i)));
        return items;
    }

    py::dict convert(const gr::stbc::report& report)
    {
        py::dict entries;
        for (auto each = report.entries().rbegin(); each != report.entries().rend(); ++each)
            entries[constant(each->key)] = std::visit(
                [&](const auto& value) { return part_of(report, value); }, each->content);
        return entries;
    }

    /** As its metadata and its bytes. */
    static py::tuple convert(const stbc_delivery& delivery)
    {
        using namespace py::literals;
        const py::dict fields("stream_id"_a = delivery.stream_id, "sequence"_a = delivery.sequence,
                              "offset"_a = delivery.offset, "is_pdu"_a = delivery.is_pdu,
                              "ends"_a = delivery.ends, "version"_a = delivery.version);
        if (delivery.version > 1 && !delivery.is_pdu)
            fields["check"] = delivery.check;
        return py::make_tuple(
            fields, py::bytes(reinterpret_cast<const char*>(delivery.bytes), delivery.count));
    }

private:
    static py::list list_of(const float* numbers, size_t length)
    {
        py::list items(length);
        for (size_t i = 0; i < length; i++)
            items[i] = py::float_(numbers[i]);
        return items;
    }

    template <class Value>
    py::object part_of(const gr::stbc::report& report, const Value& value)
    {
        if constexpr (std::is_same_v<Value, gr::stbc::report::float_span>)
            return list_of(report.floats(value), value.count);
        else if constexpr (std::is_same_v<Value, gr::stbc::device_time>)
            return convert(value.to_pmt());
        else if constexpr (std::is_same_v<Value, pmt::pmt_t>)
            return convert(value);
        else
            return py::cast(value);
    }

    py::object constant(const char* name)
    {
        py::object& text = d_known[name];
        if (!text)
            text = py::str(name);
        return text;
    }

    py::object text_of(const pmt::pmt_t& symbol)
    {
        py::object& text = d_known[symbol.get()];
        if (!text)
            text = py::str(pmt::symbol_to_string(symbol));
        return text;
    }

    py::object dictionary_of(const pmt::pmt_t& list) // NOLINT(misc-no-recursion)
    {
        if (const auto known = d_known.find(list.get()); known != d_known.end())
            return known->second.attr("copy")();
        py::dict entries;
        bool is_flat = true;
        for (pmt::pmt_t rest = list; rest->is_pair(); rest = pmt::cdr(rest)) {
            const pmt::pmt_t entry = pmt::car(rest);
            const pmt::pmt_t value = pmt::cdr(entry);
            is_flat = is_flat && (value->is_integer() || value->is_symbol());
            entries[convert(pmt::car(entry))] = convert(value);
        }
        if (is_flat) // so that copies have nothing in common that could be changed
            d_known[list.get()] = entries;
        return entries;
    }

    std::unordered_map<const void*, py::object> d_known;
};
