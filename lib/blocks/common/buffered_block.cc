// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"

#include "buffers.h"

namespace gr::stbc
{

void buffered_block::restart()
{
    d_position = d_made = d_given = 0;
    d_ended = d_drained = false;
}

void buffered_block::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    for (size_t i = 0; i < required.size(); i++)
        d_ended |= state_of(*detail()->input(i)).ended;
    const bool busy = d_made > 0 || is_working() || (d_ended && !d_drained);
    std::fill(required.begin(), required.end(), busy ? 0 : 1);
}

int buffered_block::general_work(int noutput_items, gr_vector_int& available,
                                 gr_vector_const_void_star& input_items,
                                 gr_vector_void_star& output_items)
{
    return work_or_end(*d_logger, [&] {
        move_items(noutput_items, available, input_items, output_items);
        return WORK_CALLED_PRODUCE;
    });
}

// It goes on for as long as it can, since waking the next block costs more than a small burst.
void buffered_block::move_items(int noutput_items, const gr_vector_int& available,
                                const gr_vector_const_void_star& input_items,
                                const gr_vector_void_star& output_items)
{
    size_t offered = available.empty() ? 0 : *std::min_element(available.begin(), available.end());
    d_inputs = input_items;
    d_written.assign(output_items.size(), 0);
    for (size_t most = 0; most < size_t(noutput_items);) {
        if (d_given == d_made) {
            if (most > 0 && sleeps())
                break;
            const progress done = step(d_inputs, offered, d_ended);
            consume_each(int(done.taken));
            d_position += done.taken;
            offered -= done.taken;
            for (const void*& input : d_inputs)
                input = static_cast<const char*>(input) +
                        done.taken * input_signature()->sizeof_stream_item(0);
            d_made = output_items.empty() ? 0 : done.made;
            d_given = 0;
            d_drained = d_ended && done.made == 0;
            if (done.made == 0 && (done.taken == 0 || offered == 0))
                break;
        }
        const size_t count = std::min(noutput_items - most, d_made - d_given);
        for (int port = 0; count > 0 && port < int(output_items.size()); port++) {
            const size_t size = output_signature()->sizeof_stream_item(port);
            const size_t own = made_for(port, d_made);
            const size_t part = std::min(count, own - std::min(own, d_given));
            copy_out(port, std::min(own, d_given), part,
                     static_cast<char*>(output_items[port]) + d_written[port] * size);
            produce(port, int(part));
            d_written[port] += part;
        }
        d_given += count;
        most += count;
    }
}

} // namespace gr::stbc
