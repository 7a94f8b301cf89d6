// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"

#include "input_state.h"

namespace gr::stbc
{

bool buffered_block::start()
{
    // unlock() also calls this, and carries on with the old streams.
    if ((detail()->ninputs() > 0 ? nitems_read(0) : nitems_written(0)) == 0) {
        d_made = d_given = 0;
        d_ended = d_drained = false;
        restart();
    }
    return true;
}

void buffered_block::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    for (size_t i = 0; i < required.size(); i++)
        d_ended |= state_of(*detail()->input(i)).ended;
    const bool busy = d_made > 0 || (d_ended && !d_drained);
    std::fill(required.begin(), required.end(), busy ? 0 : 1);
}

int buffered_block::general_work(int noutput_items, gr_vector_int& available,
                                 gr_vector_const_void_star& input_items,
                                 gr_vector_void_star& output_items)
{
    if (d_given == d_made) {
        const size_t count =
            available.empty() ? 0 : *std::min_element(available.begin(), available.end());
        const progress done = step(input_items, count, d_ended);
        consume_each(int(done.taken));
        d_made = output_items.empty() ? 0 : done.made;
        d_given = 0;
        d_drained = d_ended && done.made == 0;
    }
    const size_t count = std::min<size_t>(noutput_items, d_made - d_given);
    for (size_t port = 0; count > 0 && port < output_items.size(); port++)
        copy_out(int(port), d_given, count, output_items[port]);
    d_given += count;
    return int(count);
}

} // namespace gr::stbc
