// SPDX-License-Identifier: GPL-3.0-or-later
// Brings our blocks' messages to Python. A Python message handler and pmt.to_python() each take
// longer than decoding a small burst does.
#include "block_class.h"
#include "blocks/mailbox.h"
#include "burst_run.h"

#include <gnuradio/hier_block2.h>

namespace
{

// Records of bursts come as burst_runs.
py::list take_messages(gr::stbc::mailbox& mailbox)
{
    using gr::stbc::burst_record;
    const std::vector<pmt::pmt_t> messages = mailbox.take();
    converter python;
    py::list converted;
    for (auto message = messages.begin(); message != messages.end();) {
        burst_record::sptr record = burst_record::in(*message);
        if (!record) {
            converted.append(python.convert(*message++));
            continue;
        }
        burst_run run(record);
        while (++message != messages.end() && (record = burst_record::in(*message)) &&
               run.extend(record)) {
        }
        converted.append(std::move(run));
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
        .def("take", take_messages)
        .def("_dropped", &mailbox::dropped);
    py::class_<burst_run>(module, "BurstRun")
        .def("__len__", &burst_run::size)
        .def("split", &burst_run::split)
        .def("last_report", &burst_run::last_report)
        .def("packets", &burst_run::packets)
        .def("joined_packets", &burst_run::joined_packets)
        .def("column", &burst_run::column)
        .def("count_formats", &burst_run::count_formats);
    module.attr("RECORD_PORT") = gr::stbc::burst_record::port;
    module.def("to_python", to_python);
    module.def("export_port", export_port, "outer"_a, "inner"_a, "port"_a, "is_input"_a);
}
