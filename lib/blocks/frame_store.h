// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

namespace gr::stbc
{

/** Ports that together carry one array per frame. */
struct port_group {
    int ports;
    size_t item_size;
    size_t frame_items; /**< On each port. */
    size_t row_items;   /**< The array is [frame_items / row_items][ports][row_items]. */

    template <class Item>
    static port_group single(size_t frame_items)
    {
        return {1, sizeof(Item), frame_items, frame_items};
    }

    /** One port per antenna, for matrices that span @p tx time slots. */
    static port_group antennas(int ports, int tx, int matrices)
    {
        return {ports, 2 * sizeof(float), size_t(tx) * matrices, size_t(tx)};
    }

    size_t frame_bytes() const { return ports * frame_items * item_size; }
};

/** A group's frames, laid out as the core wants them, and copied to and from its streams. */
class frame_store
{
public:
    frame_store(const port_group& group, size_t frames)
        : d_group(group), d_bytes(frames * group.frame_bytes())
    {
    }

    const port_group& group() const { return d_group; }
    void* data() { return d_bytes.data(); }

    void write(int port, size_t first, size_t count, const void* stream)
    {
        for_each_run(port, first, count, [stream](char* stored, size_t offset, size_t bytes) {
            std::memcpy(stored, static_cast<const char*>(stream) + offset, bytes);
        });
    }

    void read(int port, size_t first, size_t count, void* stream)
    {
        for_each_run(port, first, count, [stream](char* stored, size_t offset, size_t bytes) {
            std::memcpy(static_cast<char*>(stream) + offset, stored, bytes);
        });
    }

private:
    template <class Copy>
    void for_each_run(int port, size_t first, size_t count, Copy copy)
    {
        const size_t size = d_group.item_size;
        if (d_group.ports == 1)
            return copy(d_bytes.data() + first * size, 0, count * size);
        const size_t width = d_group.row_items;
        size_t column = first % width;
        for (size_t row = first / width, done = 0; done < count; row++, column = 0) {
            const size_t run = std::min(width - column, count - done);
            copy(d_bytes.data() + ((row * d_group.ports + port) * width + column) * size,
                 done * size, run * size);
            done += run;
        }
    }

    port_group d_group;
    std::vector<char> d_bytes;
};

} // namespace gr::stbc
