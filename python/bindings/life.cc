// SPDX-License-Identifier: GPL-3.0-or-later
// What the blocks that are written in Python need from the scheduler's side.
#include "bindings.h"

#include "blocks/common/block_life.h"

void bind_life(py::module& module)
{
    using gr::stbc::block_life;
    py::class_<block_life>(module, "BlockLife").def(py::init()).def("start", &block_life::start);
    // Two of the owners are the block's Python object and this call.
    module.def("is_held_by_a_flowgraph",
               [](gr::basic_block& block) { return block.shared_from_this().use_count() > 2; });
    module.def("samples_in_buffer", [](const py::capsule& buffer, py::ssize_t count) {
        return py::array_t<gr_complex>(count, buffer.get_pointer<gr_complex>(), buffer);
    });
    module.def("feeds_a_receiver", gr::stbc::feeds_a_receiver);
}
