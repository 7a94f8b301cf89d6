// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/burst_record.h"

#include <gnuradio/block.h>

#include <atomic>
#include <utility>

namespace gr::stbc
{

/** Keeps what is sent to its port "in", until another thread takes it. */
class mailbox : public gr::block
{
public:
    /** @param paces_sender For a replay, which can wait: the sender does so while many messages are
     * here. Otherwise it never waits, and messages are dropped once far more are. */
    explicit mailbox(bool paces_sender)
        : gr::block("stbc_mailbox", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_paces_sender(paces_sender)
    {
        message_port_register_in(d_port);
    }

    // On the sender's thread, so no message is still on its way when the flowgraph has ended.
    void post(pmt::pmt_t port, pmt::pmt_t message) override
    {
        if (!pmt::eq(port, d_port))
            return gr::block::post(port, message);
        const burst_record::sptr record = burst_record::in(message);
        const size_t count = 1 + (record ? record->deliveries.size() : 0);
        gr::thread::scoped_lock guard(d_mutex);
        if (d_count < most_kept) {
            d_messages.push_back(message);
            d_count += count;
        } else {
            d_dropped += count;
        }
        // lock() and stop() end the wait, but must not throw the sender out of its burst.
        const boost::this_thread::disable_interruption patient;
        while (d_paces_sender && d_count >= most_unpaced &&
               !boost::this_thread::interruption_requested())
            d_emptied.timed_wait(guard, boost::posix_time::milliseconds(10));
    }

    std::vector<pmt::pmt_t> take()
    {
        const gr::thread::scoped_lock guard(d_mutex);
        d_emptied.notify_all();
        d_count = 0;
        return std::exchange(d_messages, {});
    }

    uint64_t dropped() const { return d_dropped; }

private:
    static constexpr size_t most_unpaced = 1 << 14, most_kept = 1 << 16;

    const pmt::pmt_t d_port = pmt::intern("in");
    const bool d_paces_sender;
    gr::thread::mutex d_mutex;
    gr::thread::condition_variable d_emptied;
    std::vector<pmt::pmt_t> d_messages;
    size_t d_count = 0; // of those, and of the packets in them
    std::atomic<uint64_t> d_dropped{0};
};

} // namespace gr::stbc
