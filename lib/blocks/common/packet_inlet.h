// SPDX-License-Identifier: GPL-3.0-or-later
// The input side that packet_encoder and transmitter share: a byte stream, or a queue of PDUs.
#pragma once

#include "fault_counter.h"

#include <gnuradio/block.h>
#include <stbc/packets.h>

#include <deque>
#include <functional>

namespace gr::stbc
{

/** Only the counters and set_limit() may be used outside the block's own thread. */
class packet_inlet
{
public:
    /** As stbc_packet_encoder_add(). */
    using adder = std::function<bool(stbc_message_part*)>;

    /** @param input "bytes" or "pdus". @return The number of stream inputs that it stands for. */
    static int streams_for(const std::string& input);

    packet_inlet(gr::block& block, gr::logger& logger) : d_block(block), d_logger(logger) {}

    const pmt::pmt_t port = pmt::intern("pdus");
    void enqueue(const pmt::pmt_t& message);
    /** Takes what has come since the scheduler last handed messages over. */
    void collect();

    /** A PDU that finds none waiting is always taken. */
    void set_limit(size_t bytes, bool drops_oldest);

    /** Fills a burst from the queue. */
    void add_pdus(const adder& add);

    struct filling {
        size_t taken;
        bool is_due; /**< The burst is full, or is the last. */
    };
    filling add_bytes(const adder& add, const void* bytes, size_t count, bool ended);

    /** Counts what the last run left, with the bytes that the block itself still held. */
    void restart(size_t held = 0);

    size_t waiting_pdus() const { return d_pdus; }
    size_t waiting_bytes() const { return d_bytes; }
    /** With what it costs them to share packets. */
    size_t waiting_load() const { return d_bytes + d_pdus * load_of_a_pdu; }
    uint64_t dropped() const { return d_refused.total() + d_overflowed.total(); }

private:
    static constexpr size_t load_of_a_pdu = 2;

    bool has_room(size_t length) const;

    gr::block& d_block;
    gr::logger& d_logger;
    std::deque<pmt::pmt_t> d_waiting;
    size_t d_position = 0; // in the first
    std::atomic<size_t> d_pdus{0};
    std::atomic<size_t> d_bytes{0};
    std::atomic<size_t> d_limit{SIZE_MAX};
    std::atomic<bool> d_drops_oldest{false};
    bool d_end_sent = false;
    size_t d_unsent_bytes = 0;
    fault_counter d_refused{
        "messages dropped: not a PDU of bytes, above 1 MiB, or left by the last run"};
    fault_counter d_overflowed{"PDUs dropped, as the queue was full"};
};

} // namespace gr::stbc
