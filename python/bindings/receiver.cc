// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver as a block.
#include "block_class.h"

#include <gnuradio/stbc/receiver.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

receiver::sptr make_receiver(const py::dict& link, const py::dict& options, double sample_rate)
{
    return receiver::make(open_format(link).get(), given_options(options).get(), sample_rate);
}

} // namespace

void bind_receiver(py::module& module)
{
    block_class<receiver>(module, "Receiver", "The block inside stbc.receiver.")
        .def(py::init(&make_receiver))
        .def("bursts", &receiver::bursts)
        .def("overflows", &receiver::overflows)
        .def("bad_values", &receiver::bad_values)
        .def("packets_good", &receiver::packets_good)
        .def("packets_bad", &receiver::packets_bad)
        .def("packets_lost", &receiver::packets_lost)
        .def("bursts_cut_short", &receiver::bursts_cut_short)
        .def("bursts_skipped", &receiver::bursts_skipped)
        .def("noise_variance", &receiver::noise_variance)
        .def("set_noise_variance", &receiver::set_noise_variance, "noise_variance"_a)
        .def("measured_noise_variance", &receiver::measured_noise_variance);
    module.attr("FULL_ROUNDS") = int(STBC_FULL_ROUNDS);
}
