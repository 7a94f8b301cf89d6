// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstring>
#include <type_traits>

namespace gr::stbc
{

/** Ports that together carry one array per frame, and the copying between the two. */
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

    /** Copies a port's items @p first to first + count - 1 from its stream to the arrays. */
    void write(void* arrays, int port, size_t first, size_t count, const void* stream) const
    {
        for_each_run(port, first, count, [=](size_t stored, size_t streamed, size_t bytes) {
            std::memcpy(static_cast<char*>(arrays) + stored,
                        static_cast<const char*>(stream) + streamed, bytes);
        });
    }

    void read(const void* arrays, int port, size_t first, size_t count, void* stream) const
    {
        for_each_run(port, first, count, [=](size_t stored, size_t streamed, size_t bytes) {
            std::memcpy(static_cast<char*>(stream) + streamed,
                        static_cast<const char*>(arrays) + stored, bytes);
        });
    }

private:
    template <class Copy>
    void for_each_run(int port, size_t first, size_t count, Copy copy) const
    {
        if (ports == 1)
            return copy(first * item_size, 0, count * item_size);
        const size_t width = row_items * item_size;
        const size_t step = ports * width;
        const size_t total = count * item_size;
        const size_t column = first % row_items * item_size;
        size_t row = first / row_items * step + port * width;
        size_t done = std::min(width - column, total);
        copy(row + column, 0, done);
        row += step;

        // Rows are too short to be worth a call each, so the common widths are constants.
        const auto copy_rows = [&](auto bytes) {
            for (; done + bytes <= total; row += step, done += bytes)
                copy(row, done, bytes);
        };
        if (width == 16)
            copy_rows(std::integral_constant<size_t, 16>());
        else if (width == 32)
            copy_rows(std::integral_constant<size_t, 32>());
        else if (width == 64)
            copy_rows(std::integral_constant<size_t, 64>());
        else if (width == 128)
            copy_rows(std::integral_constant<size_t, 128>());
        else
            copy_rows(width);
        if (done < total)
            copy(row, done, total - done);
    }
};

} // namespace gr::stbc
