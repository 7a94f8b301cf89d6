// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

/** A C-ordered array; anything else is converted on the way in. */
template <class Item>
using array = py::array_t<Item, py::array::c_style | py::array::forcecast>;

void bind_array_receiver(py::module& module);
void bind_array_sender(py::module& module);
void bind_blocks(py::module& module);
void bind_core(py::module& module);
void bind_capture(py::module& module);
void bind_diagnosis(py::module& module);
void bind_interrupts(py::module& module);
void bind_life(py::module& module);
void bind_receiver(py::module& module);
void bind_link_trial(py::module& module);
void bind_usrp_blocks(py::module& module);
void bind_link(py::module& module);
void bind_messages(py::module& module);
void bind_study(py::module& module);
void bind_transmitter(py::module& module);
void bind_turbo(py::module& module);
