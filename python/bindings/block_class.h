// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "settings.h"

#include <gnuradio/stbc/api.h>

/** For the values that our blocks send. */
py::object to_python(const pmt::pmt_t& value);

template <class Block>
auto block_class(py::module& module, const char* name, const char* doc)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>> bound(module, name, doc);
    if constexpr (std::is_base_of_v<gr::stbc::frame_block, Block>)
        bound.def(
            "cut_frames", [](const Block& block) { return block.cut_frames(); },
            "How often the input ended inside a frame, whose start was then dropped.");
    return bound;
}
