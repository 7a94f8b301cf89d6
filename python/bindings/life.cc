// SPDX-License-Identifier: GPL-3.0-or-later
// What the blocks that are written in Python need from the scheduler's side.
#include "bindings.h"

#include "blocks/common/block_life.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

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
    module.def("first_output_readers", [](gr::block& block) {
        const gr::buffer_sptr buffer = block.detail()->output(0);
        std::vector<std::string> names(buffer->nreaders());
        for (size_t i = 0; i < names.size(); i++)
            names[i] = buffer->reader(i)->link()->name();
        return names;
    });
}
