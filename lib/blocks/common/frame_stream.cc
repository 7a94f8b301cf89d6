// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_stream.h"

#include "buffers.h"

namespace gr::stbc
{

namespace
{

constexpr size_t most_lanes = 16;

size_t frames_to_hold(const frame_stream::layout& ports)
{
    size_t bytes = 1;
    for (const port_group& group : ports.inputs)
        bytes += group.frame_bytes();
    for (const port_group& group : ports.outputs)
        bytes += group.frame_bytes();
    const size_t frames = std::clamp<size_t>(ports.store_bytes / bytes, 1, 2048);
    return frames > most_lanes ? frames - frames % most_lanes : frames;
}

} // namespace

io_signature::sptr frame_stream::side::build(const std::vector<port_group>& all, int optional,
                                             size_t frames)
{
    groups = all;
    std::vector<int> item_sizes;
    for (const port_group& group : groups) {
        for (int i = 0; i < group.ports; i++) {
            ports.push_back({stores.size(), i, group.frame_items, 0});
            item_sizes.push_back(int(group.item_size));
        }
        stores.emplace_back(frames * group.frame_bytes());
        arrays.push_back(stores.back().data());
    }
    return io_signature::makev(int(ports.size()) - optional, int(ports.size()), item_sizes);
}

void frame_stream::side::rewind()
{
    for (port& each : ports) {
        each.position = 0;
        arrays[each.group] = stores[each.group].data();
    }
}

frame_stream::frame_stream(const layout& ports)
    : d_capacity(frames_to_hold(ports)), d_payload_groups(ports.payload_groups),
      d_filler_unit(ports.filler_unit), d_filler_key(pmt::intern(ports.filler_key))
{
    set_input_signature(d_inputs.build(ports.inputs, ports.optional_inputs, d_capacity));
    set_output_signature(d_outputs.build(ports.outputs, ports.optional_outputs, d_capacity));
    set_tag_propagation_policy(TPP_DONT);
}

void frame_stream::forget_frames()
{
    d_inputs.rewind();
    d_outputs.rewind();
    d_frames_held = d_held_back = 0;
    d_filling = false;
    d_tags.clear();
}

bool frame_stream::start()
{
    d_inputs.connected_ports = detail()->ninputs();
    d_taken.resize(d_inputs.connected_ports);
    d_outputs.connected_ports = detail()->noutputs();
    return living_block::start();
}

bool frame_stream::stop()
{
    if (d_items_cut > 0) {
        d_logger->warn("an input ended inside a frame, or before the others: dropped the last {:d} "
                       "or more items (a frame has {:d} on each port)",
                       d_items_cut, d_inputs.ports[0].frame_items);
        d_cut_frames++;
        d_items_cut = 0;
        forget_frames();
    }
    return true;
}

// Asks for one item of one port. Any arrival wakes the block, and asking for more could wait on a
// port that upstream cannot fill until another is drained.
void frame_stream::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), 0);
    if (d_frames_held > 0)
        return;

    int* ended = nullptr;
    int* waiting = nullptr;
    bool payload_ended = true;
    size_t left_over = 0;
    for (size_t i = 0; i < required.size(); i++) {
        const port& in = d_inputs.ports[i];
        const input_state state = state_of(*detail()->input(i));
        if (in.group < d_payload_groups) {
            left_over = std::max(left_over, in.position + state.available);
            payload_ended &= state.ended;
        }
        if (in.position == in.frame_items)
            continue;
        if (state.available > 0) {
            required[i] = 1;
            return;
        }
        if (state.ended)
            ended = &required[i];
        else if (!waiting)
            waiting = &required[i];
    }
    if (ended && can_fill()) {
        d_filling = !waiting;
        if (waiting)
            *waiting = 1;
        return;
    }
    // Once a port has ended, wait only until it is known whether any payload is left over.
    if (ended && (!waiting || left_over > 0 || payload_ended)) {
        d_items_cut = left_over;
        *ended = 1;
    } else if (waiting) {
        *waiting = 1;
    }
}

bool frame_stream::can_fill() const
{
    const size_t gathered = d_inputs.ports[0].position;
    return d_filler_unit > 0 && gathered > 0 && gathered % d_filler_unit == 0 &&
           std::all_of(d_inputs.ports.begin(), d_inputs.ports.end(),
                       [=](const port& in) { return in.position == gathered; });
}

// Not with zeros, which are no code matrix, and would mislead a decoder's channel estimate.
void frame_stream::fill_last_frame()
{
    const port first = d_inputs.ports[0];
    for (size_t i = 0; i < d_inputs.ports.size(); i++) {
        char* items = d_inputs.stores[d_inputs.ports[i].group].data();
        const size_t size = d_inputs.item_size(i);
        for (size_t byte = first.position * size; byte < first.frame_items * size; byte++)
            items[byte] = items[byte - first.position * size];
        d_inputs.ports[i].position = first.frame_items;
    }
    tag_t& tag = d_tags.emplace_back();
    tag.offset = 0;
    tag.key = d_filler_key;
    tag.value = pmt::from_uint64((first.frame_items - first.position) / d_filler_unit);
}

void frame_stream::gather_tags(size_t count)
{
    const port& first = d_inputs.ports[0];
    const uint64_t start = nitems_read(0);
    get_tags_in_range(d_new_tags, 0, start, start + count);
    for (tag_t& tag : d_new_tags) {
        tag.offset = (first.position + tag.offset - start) / first.frame_items;
        d_tags.push_back(tag);
    }
}

// Takes all the whole frames on offer, or else as much of one frame as there is.
size_t frame_stream::gather(const gr_vector_int& available,
                            const gr_vector_const_void_star& streams)
{
    size_t frames = d_capacity;
    for (size_t i = 0; i < streams.size(); i++) {
        const port& in = d_inputs.ports[i];
        frames = std::min(frames, (in.position + available[i]) / in.frame_items);
    }
    for (size_t i = 0; i < streams.size(); i++) {
        port& in = d_inputs.ports[i];
        const size_t wanted = std::max<size_t>(frames, 1) * in.frame_items - in.position;
        const size_t count = std::min<size_t>(wanted, available[i]);
        if (i == 0)
            gather_tags(count);
        const port_group& group = d_inputs.groups[in.group];
        if (group.ports == 1 && frames > 0 && in.position == 0)
            d_inputs.arrays[in.group] = const_cast<void*>(streams[i]);
        else
            group.write(d_inputs.arrays[in.group], in.index_in_group, in.position, count,
                        streams[i]);
        in.position += count;
        d_taken[i] = int(count);
    }
    return frames;
}

void frame_stream::choose_outputs(size_t space, const gr_vector_void_star& streams)
{
    for (size_t i = 0; i < streams.size(); i++)
        if (d_frames_held * d_outputs.ports[i].frame_items > space)
            return;
    for (size_t i = 0; i < streams.size(); i++)
        if (d_outputs.groups[d_outputs.ports[i].group].ports == 1)
            d_outputs.arrays[d_outputs.ports[i].group] = streams[i];
}

// No port runs more than a frame ahead of another, or it could fill its buffer and block them all
// while the next block waits for the rest of a frame.
size_t frame_stream::hand_out(size_t space, gr_vector_void_star& streams)
{
    size_t finished = d_frames_held;
    for (size_t i = 0; i < streams.size(); i++) {
        const port& out = d_outputs.ports[i];
        finished = std::min(finished, (out.position + space) / out.frame_items);
    }
    const size_t begun = std::min(finished + 1, d_frames_held);
    size_t most = 0;
    for (size_t i = 0; i < streams.size(); i++) {
        port& out = d_outputs.ports[i];
        const size_t count = std::min(space, begun * out.frame_items - out.position);
        if (!d_outputs.is_direct(out.group))
            d_outputs.groups[out.group].read(d_outputs.arrays[out.group], out.index_in_group,
                                             out.position, count, streams[i]);
        const size_t end = d_frames_held * out.frame_items - (i == 0 ? d_held_back : 0);
        produce(int(i), int(std::min(count, end - std::min(end, out.position))));
        out.position += count;
        streams[i] = static_cast<char*>(streams[i]) + count * d_outputs.item_size(i);
        most = std::max(most, count);
    }
    if (finished == d_frames_held)
        forget_frames();
    return most;
}

void frame_stream::take_frames(size_t space, gr_vector_int& available,
                               gr_vector_const_void_star& inputs,
                               const gr_vector_void_star& outputs)
{
    if (std::exchange(d_filling, false))
        fill_last_frame();
    d_frames_held = gather(available, inputs);
    if (d_frames_held > 0) {
        choose_outputs(space, outputs);
        process(d_frames_held, d_tags);
    }
    // Only now, as process() may have read the streams themselves.
    for (size_t i = 0; i < d_taken.size(); i++) {
        consume(int(i), d_taken[i]);
        available[i] -= d_taken[i];
        inputs[i] = static_cast<const char*>(inputs[i]) + d_taken[i] * d_inputs.item_size(i);
    }
    if (d_frames_held == 0)
        return;
    for (tag_t& tag : d_tags) {
        if (!passes(tag))
            continue;
        tag.offset = nitems_written(0) + tag.offset * d_outputs.ports[0].frame_items;
        add_item_tag(0, tag);
    }
}

// The scheduler fills its vectors anew for each call, so they can serve as cursors.
int frame_stream::general_work(int noutput_items, gr_vector_int& available,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    return work_or_end(*d_logger, [&] {
        for (size_t space = noutput_items; space > 0;) {
            if (d_frames_held == 0)
                take_frames(space, available, input_items, output_items);
            const bool was_full = d_frames_held == d_capacity;
            if (d_frames_held > 0)
                space -= hand_out(space, output_items);
            if (!was_full || d_frames_held > 0)
                break;
        }
        return WORK_CALLED_PRODUCE;
    });
}

} // namespace gr::stbc
