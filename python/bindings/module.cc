// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

PYBIND11_MODULE(stbc_python, module)
{
    // Registers the base classes of our blocks.
    py::module::import("gnuradio.gr");
    py::module::import("gnuradio.fec");
    bind_array_receiver(module);
    bind_array_sender(module);
    bind_blocks(module);
    bind_core(module);
    bind_capture(module);
    bind_diagnosis(module);
    bind_interrupts(module);
    bind_life(module);
    bind_link(module);
    bind_usrp_blocks(module);
    bind_link_trial(module);
    bind_receiver(module);
    bind_messages(module);
    bind_study(module);
    bind_transmitter(module);
    bind_turbo(module);
}
