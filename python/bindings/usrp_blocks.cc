// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks between a USRP array's devices and the flowgraph. They are not in Python, since
// gr-uhd's calls hold the GIL, and a retune would stall the samples.
#include "block_class.h"
#include "blocks/usrp/aligner.h"
#include "blocks/usrp/burst_timer.h"

void bind_usrp_blocks(py::module& module)
{
    using gr::stbc::usrp::aligner;
    using gr::stbc::usrp::burst_timer;
    using gr::stbc::usrp::device;
    using devices = std::vector<std::shared_ptr<device>>;

    module.def("host_seconds", gr::stbc::usrp::host_seconds);
    block_class<device>(module, "UsrpDevice", "")
        .def(py::init(&gnuradio::make_block_sptr<device, const gr::basic_block_sptr&, std::string>))
        .def("make_streamer", &device::make_streamer, py::call_guard<py::gil_scoped_release>())
        .def("expect_start_in", &device::expect_start_in)
        .def("events", [](const device& self) { return self.events().counts(); })
        .def("fail", &device::fail)
        .def("failure", &device::failure);
    block_class<aligner>(module, "Aligner", "")
        .def(py::init(&gnuradio::make_block_sptr<aligner, int, int, double>))
        .def("time_reached", &aligner::time_reached)
        .def("gaps", &aligner::gaps);
    block_class<burst_timer>(module, "BurstTimer", "")
        .def(py::init(&gnuradio::make_block_sptr<burst_timer, devices, int, double, std::string>))
        .def("set_clock_offset", &burst_timer::set_clock_offset)
        .def("end_after_burst", &burst_timer::end_after_burst)
        .def("end_time", &burst_timer::end_time)
        .def("is_acknowledged", &burst_timer::is_acknowledged);
}
