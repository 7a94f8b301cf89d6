// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_inlet.h"

#include "core_handle.h"

namespace gr::stbc
{

namespace
{

constexpr int most_collected = 1 << 16; // at a time, so that a flood cannot keep the block there
constexpr size_t most_memory = 64 << 20;
constexpr size_t memory_of_a_pdu = 256; // so that empty ones count too

} // namespace

int packet_inlet::streams_for(const std::string& input)
{
    if (input != "bytes" && input != "pdus")
        reject("input", gr::stbc::quoted(input), "bytes, pdus");
    return input == "bytes" ? 1 : 0;
}

void packet_inlet::set_limit(size_t bytes, bool drops_oldest)
{
    d_limit = bytes;
    d_drops_oldest = drops_oldest;
}

bool packet_inlet::has_room(size_t length) const
{
    return d_waiting.size() <= (d_position > 0 ? 1U : 0U) ||
           (waiting_load() + length + load_of_a_pdu <= d_limit &&
            d_bytes + d_pdus * memory_of_a_pdu <= most_memory);
}

void packet_inlet::enqueue(const pmt::pmt_t& message)
{
    const pmt::pmt_t bytes = pmt::is_pair(message) ? pmt::cdr(message) : message;
    if (!pmt::is_u8vector(bytes) || pmt::length(bytes) > STBC_MAX_PDU)
        return d_refused.add(1, d_logger);
    while (!has_room(pmt::length(bytes))) {
        d_overflowed.add(1, d_logger);
        if (!d_drops_oldest)
            return;
        const auto oldest = d_waiting.begin() + (d_position > 0 ? 1 : 0); // that is not under way
        d_bytes -= pmt::length(*oldest);
        d_pdus--;
        d_waiting.erase(oldest);
    }
    d_waiting.push_back(bytes);
    d_bytes += pmt::length(bytes);
    d_pdus++;
}

void packet_inlet::collect()
{
    // nmsgs() would read the queue without its lock.
    pmt::pmt_t message;
    for (int i = 0; i < most_collected && (message = d_block.delete_head_nowait(port)); i++)
        enqueue(message);
}

void packet_inlet::add_pdus(const adder& add)
{
    for (; !d_waiting.empty(); d_waiting.pop_front(), d_position = 0, d_pdus--) {
        size_t length = 0;
        const uint8_t* bytes = pmt::u8vector_elements(d_waiting.front(), length);
        stbc_message_part part{bytes + d_position, length - d_position, true, true};
        const bool whole = add(&part);
        d_bytes -= length - d_position - part.count;
        d_position = length - part.count;
        if (!whole)
            return;
    }
}

packet_inlet::filling packet_inlet::add_bytes(const adder& add, const void* bytes, size_t count,
                                              bool ended)
{
    if (d_end_sent)
        return {0, false};
    stbc_message_part part{static_cast<const uint8_t*>(bytes), count, false, ended};
    const bool whole = add(&part);
    if (whole && part.count > 0)
        throw std::length_error("the stream has reached 2^40 bytes");
    d_end_sent = ended && whole;
    d_unsent_bytes = ended || !whole ? 0 : d_unsent_bytes + count;
    return {count - part.count, ended || !whole};
}

void packet_inlet::restart(size_t held)
{
    d_unsent_bytes += held;
    if (d_unsent_bytes > 0)
        d_logger.warn("dropped {:d} bytes that the last run left unsent", d_unsent_bytes);
    d_refused.add(d_waiting.size(), d_logger);
    d_waiting.clear();
    d_pdus = d_bytes = d_position = d_unsent_bytes = 0;
    d_end_sent = false;
}

} // namespace gr::stbc
