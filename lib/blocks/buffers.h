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

/** Call it in start(). The scheduler notes each buffer's size as the block's maximum, and on the
 * next run that would override the minimum. */
inline void keep_minimum_buffers(gr::block& block)
{
    for (int port = 0; port < block.detail()->noutputs(); port++)
        if (block.min_output_buffer(port) > 0)
            block.set_max_output_buffer(port, -1);
}

} // namespace gr::stbc
