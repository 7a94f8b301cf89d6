// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include <gnuradio/stbc/transmitter.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

transmitter::sptr make_transmitter(const py::dict& link, const py::kwargs& keywords)
{
    transmitter::options options;
    const auto read = [&](const char* name, auto& target) {
        try {
            target = keywords[name].cast<std::decay_t<decltype(target)>>();
        } catch (const py::cast_error&) {
            throw py::type_error(std::string(name) + " is " +
                                 std::string(py::repr(keywords[name])) +
                                 ", which is of the wrong type or too large");
        }
    };
    read("input", options.input);
    read("stream_id", options.stream_id);
    read("sample_rate", options.sample_rate);
    read("amplitude", options.amplitude);
    read("padding", options.padding);
    read("start_time", options.start_time);
    read("length_tag", options.length_tag);
    read("buffer_samples", options.buffer_samples);
    read("short_bursts", options.short_bursts);
    read("real_time", options.real_time);
    return transmitter::make(open_format(link).get(), options);
}

} // namespace

void bind_transmitter(py::module& module)
{
    block_class<transmitter>(module, "Transmitter", "The block inside stbc.transmitter.")
        .def(py::init(&make_transmitter))
        .def("change", &transmitter::change, "qam"_a = py::none(), "rate"_a = py::none(),
             "data_matrices"_a = py::none(), "fec"_a = py::none())
        .def("qam", &transmitter::qam)
        .def("rate", &transmitter::rate)
        .def("fec", &transmitter::fec)
        .def("data_matrices", &transmitter::data_matrices)
        .def("set_queue_limit", &transmitter::set_queue_limit)
        .def("queued_pdus", &transmitter::queued_pdus)
        .def("queued_seconds", &transmitter::queued_seconds)
        .def("dropped_pdus", &transmitter::dropped_pdus)
        .def("burst_length", &transmitter::burst_length)
        .def("net_rate", &transmitter::net_rate)
        .def("limited_values", &transmitter::limited_values);
}
