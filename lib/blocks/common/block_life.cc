// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_life.h"

#include "buffers.h"

#include <mutex>

namespace gr::stbc
{

void block_life::note(const buffer_sptr& ring)
{
    backlog waiting{ring, nullptr, 0, {}, {}, true};
    for (size_t i = 0; i < ring->nreaders(); i++) {
        buffer_reader* reader = ring->reader(i);
        const size_t unread = waiting.unread[reader] = state_of(*reader).available;
        if (unread > waiting.items) {
            waiting.items = unread;
            waiting.first = static_cast<const char*>(reader->read_pointer());
        }
    }
    for (auto each = ring->get_tags_begin(); each != ring->get_tags_end(); ++each) {
        tag_t tag = each->second;
        if (tag.offset + waiting.items >= ring->nitems_written()) {
            tag.offset += waiting.items - ring->nitems_written();
            waiting.tags.push_back(tag);
        }
    }
    // The scheduler passes tags on by the counters, which restoring would put out of step.
    const block_sptr writer = ring->link();
    const bool passes_tags = writer->input_signature()->max_streams() != 0 &&
                             writer->tag_propagation_policy() != gr::block::TPP_DONT &&
                             ring->get_tags_begin() != ring->get_tags_end();
    waiting.restorable =
        !passes_tags && ring->get_mapping_type() == buffer_mapping_type::double_mapped;
    d_backlogs.push_back(std::move(waiting));
}

void block_life::note_waiting_items(gr::block& block)
{
    d_backlogs.clear();
    const block_detail_sptr detail = block.detail();
    if (!detail || detail->done())
        return;
    try {
        for (int port = 0; port < detail->noutputs(); port++)
            note(detail->output(port));
        for (int port = 0; port < detail->ninputs(); port++)
            if (detail->input(port))
                note(detail->input(port)->buffer());
    } catch (const std::bad_weak_ptr&) { // a neighbour from an earlier run is gone
    }
}

void block_life::restore(const backlog& waiting)
{
    static std::mutex mutex; // the blocks at both ends may be starting
    const std::lock_guard guard(mutex);
    buffer& ring = *waiting.ring;
    if (ring.nitems_written() > 0 || ring.get_tags_begin() != ring.get_tags_end())
        return;
    const std::vector<char> items(waiting.first,
                                  waiting.first + waiting.items * ring.get_sizeof_item());
    std::copy(items.begin(), items.end(), static_cast<char*>(ring.write_pointer()));
    ring.update_write_pointer(int(waiting.items));
    for (const tag_t& tag : waiting.tags)
        ring.add_item_tag(tag);
    for (size_t i = 0; i < ring.nreaders(); i++) {
        const auto known = waiting.unread.find(ring.reader(i));
        ring.reader(i)->update_read_pointer(
            int(waiting.items - (known == waiting.unread.end() ? 0 : known->second)));
    }
}

bool block_life::start(gr::block& block)
{
    const block_detail_sptr detail = block.detail();
    // The scheduler notes each buffer's size as its maximum, which would cap it in the next run.
    for (int port = 0; port < detail->noutputs(); port++)
        if (block.min_output_buffer(port) > 0)
            block.set_max_output_buffer(port, -1);

    const std::vector<backlog> backlogs = std::exchange(d_backlogs, {});
    if (std::exchange(d_detail, detail).lock() != detail)
        return true;
    size_t dropped = 0;
    for (const backlog& waiting : backlogs) {
        if (waiting.restorable)
            restore(waiting);
        else
            dropped = std::max(dropped, waiting.items);
    }
    if (dropped > 0)
        gr::logger(block.name()).warn("unlock() dropped up to {:d} items at a port", dropped);
    return false;
}

} // namespace gr::stbc
