// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::stbc
{

struct input_state {
    size_t available;
    bool ended;
};

inline input_state state_of(buffer_reader& reader)
{
    const gr::thread::scoped_lock guard(*reader.mutex());
    const size_t available = reader.items_available();
    return {available, available == 0 && reader.done()};
}

} // namespace gr::stbc
