// SPDX-License-Identifier: GPL-3.0-or-later
// Brings our blocks' messages to Python. A Python message handler and pmt.to_python() each take
// longer than decoding a small burst does.
#include "block_class.h"
#include "blocks/mailbox.h"

#include <gnuradio/hier_block2.h>

#include <unordered_map>

namespace
{

/** Converts messages, which must outlive it. What they share is converted only once. */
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
            py::list items(length);
            for (size_t i = 0; i < length; i++)
                items[i] = py::float_(numbers[i]);
            return items;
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

private:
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

    std::unordered_map<const pmt::pmt_base*, py::object> d_known;
};

/** Packets of a byte stream that the receiver has found to follow each other, short of its end.
 * Python can take them as one, where each alone would cost a good part of its decoding. */
class packet_run
{
public:
    /** @return false if the message is no such packet, or does not follow these. */
    bool extend(const pmt::pmt_t& message)
    {
        if (!message->is_pair() || !pmt::cdr(message)->is_u8vector())
            return false;
        static const pmt::pmt_t keys[] = {pmt::intern("check"), pmt::intern("ends"),
                                          pmt::intern("spliced"), pmt::intern("stream_id"),
                                          pmt::intern("offset")};
        pmt::pmt_t values[std::size(keys)];
        for (pmt::pmt_t rest = pmt::car(message); rest->is_pair(); rest = pmt::cdr(rest)) {
            const pmt::pmt_t entry = pmt::car(rest);
            const auto* key = std::find(std::begin(keys), std::end(keys), pmt::car(entry));
            if (key != std::end(keys))
                values[key - keys] = pmt::cdr(entry);
        }
        const auto& [check, ends, spliced, stream_id, offset] = values;
        if (!check || pmt::to_bool(ends) || pmt::to_bool(spliced))
            return false;
        const std::pair place{pmt::to_long(stream_id), pmt::to_uint64(offset)};
        if (!d_packets.empty() && place != d_next)
            return false;
        size_t length = 0;
        const uint8_t* bytes = pmt::u8vector_elements(pmt::cdr(message), length);
        d_bytes.append(reinterpret_cast<const char*>(bytes), length);
        d_next = {place.first, place.second + length};
        d_packets.push_back(message);
        return true;
    }

    size_t count() const { return d_packets.size(); }
    py::object first_metadata() const { return to_python(pmt::car(d_packets.front())); }
    py::bytes bytes() const { return d_bytes; }

    py::list packets() const
    {
        py::list converted;
        for (const pmt::pmt_t& message : d_packets)
            converted.append(to_python(message));
        return converted;
    }

private:
    std::vector<pmt::pmt_t> d_packets;
    std::string d_bytes;
    std::pair<long, uint64_t> d_next; // the stream id and the offset
};

py::list take_messages(gr::stbc::mailbox& mailbox, bool joins_packets)
{
    const std::vector<pmt::pmt_t> messages = mailbox.take();
    converter python;
    py::list converted;
    for (auto message = messages.begin(); message != messages.end();) {
        packet_run run;
        while (joins_packets && message != messages.end() && run.extend(*message))
            ++message;
        converted.append(run.count() > 0 ? py::cast(std::move(run)) : python.convert(*message++));
    }
    return converted;
}

// Offers a block's message port as a hierarchical block's own. With msg_connect(self, ...), that
// block would own itself, and never free its buffers and threads.
void export_port(const gr::basic_block_sptr& outer, const gr::basic_block_sptr& inner,
                 const std::string& port, bool is_input)
{
    const gr::hier_block2_sptr hier = gr::cast_to_hier_block2_sptr(outer);
    const gr::basic_block_sptr not_owning(gr::basic_block_sptr(), outer.get());
    if (is_input) {
        hier->message_port_register_hier_in(pmt::intern(port));
        hier->msg_connect(not_owning, port, inner, port);
    } else {
        hier->message_port_register_hier_out(pmt::intern(port));
        hier->msg_connect(inner, port, not_owning, port);
    }
}

} // namespace

py::object to_python(const pmt::pmt_t& value)
{
    return converter().convert(value);
}

void bind_messages(py::module& module)
{
    using namespace py::literals;
    using gr::stbc::mailbox;
    block_class<mailbox>(module, "Mailbox", "")
        .def(py::init(&gnuradio::make_block_sptr<mailbox, bool>), "paces_sender"_a = false)
        .def("take", take_messages, "joins_packets"_a = false)
        .def("_dropped", &mailbox::dropped);
    py::class_<packet_run>(module, "PacketRun")
        .def("count", &packet_run::count)
        .def("first_metadata", &packet_run::first_metadata)
        .def("bytes", &packet_run::bytes)
        .def("packets", &packet_run::packets);
    module.def("to_python", to_python);
    module.def("export_port", export_port, "outer"_a, "inner"_a, "port"_a, "is_input"_a);
}
