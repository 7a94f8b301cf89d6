// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../common/block_life.h"
#include "event_counter.h"

#include <gnuradio/sync_block.h>

#include <chrono>
#include <thread>

namespace gr::stbc::usrp
{

inline double host_seconds()
{
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

/** Runs one gr-uhd source or sink, and takes its place in the flowgraph.
 *
 * UHD throws when a radio has gone. From a block's start() that would hang the scheduler, and from
 * its stop() it would abort the program. Here it becomes failure(), and ends the stream.
 */
class device : public living_block
{
public:
    /** @param label Names the device in messages. */
    device(const gr::basic_block_sptr& uhd_block, std::string label)
        : gr::block("stbc_usrp_device", uhd_block->input_signature(),
                    uhd_block->output_signature()),
          d_uhd(std::dynamic_pointer_cast<gr::sync_block>(uhd_block)), d_label(std::move(label)),
          d_is_source(uhd_block->input_signature()->max_streams() == 0)
    {
        if (!d_uhd)
            throw std::invalid_argument(uhd_block->name() + " is not a block of gr-uhd");
        message_port_register_out(d_events_port);
        d_uhd->message_port_sub(d_events_port, d_events->address());
        message_port_register_in(d_command_port);
        set_msg_handler(d_command_port, [this](const pmt::pmt_t& command) {
            try {
                ((*d_uhd).*(&device::dispatch_msg))(d_command_port, command);
            } catch (const std::exception& error) {
                d_logger->error("{:s} refused a command: {:s}", d_label, error.what());
            }
        });
    }

    ~device() override { d_uhd->message_port_unsub(d_events_port, d_events->address()); }

    /** gr-uhd leaves that to the first start. */
    void make_streamer()
    {
        start_streaming();
        stop_streaming();
    }

    /** After set_start_time() on a source. */
    void expect_start_in(double seconds) { d_start_due = host_seconds() + seconds; }

    const event_counter& events() const { return *d_events; }

    /** Empty unless it has failed in this run. */
    std::string failure() const
    {
        const std::lock_guard guard(d_mutex);
        return d_failure;
    }

    /** Only the first failure counts, as the others follow from it. */
    void fail(const std::string& how)
    {
        const std::lock_guard guard(d_mutex);
        if (d_failed.exchange(true))
            return;
        d_failure = d_label + " " + how;
        d_logger->error("{:s}", d_failure);
    }

    bool start() override
    {
        living_block::start();
        d_uhd->set_detail(detail()); // through which it reads and writes its tags
        d_listeners = message_subscribers(d_events_port);
        for (pmt::pmt_t rest = d_listeners; pmt::is_pair(rest); rest = pmt::cdr(rest))
            d_uhd->message_port_sub(d_events_port, pmt::car(rest));
        d_silent_seconds = 0;
        start_streaming();
        return true;
    }

    bool stop() override
    {
        stop_streaming();
        for (pmt::pmt_t rest = d_listeners; pmt::is_pair(rest); rest = pmt::cdr(rest))
            d_uhd->message_port_unsub(d_events_port, pmt::car(rest));
        d_uhd->set_detail(nullptr);
        return true;
    }

    int general_work(int noutput_items, gr_vector_int& /*available*/,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        int count = 0;
        if (!d_failed)
            attempt("streaming", [&] { count = d_uhd->work(noutput_items, inputs, outputs); });
        if (d_is_source)
            watch_for_silence(count);
        consume_each(count);
        return count == 0 && d_failed ? WORK_DONE : count;
    }

private:
    static constexpr double start_delay_seconds = 0.1; // gr-uhd's, for several channels
    static constexpr double in_flight_seconds = 0.05;  // far more than USB or Ethernet takes
    static constexpr int retry_seconds = 1, patience_seconds = 3;

    template <class Step>
    void attempt(const std::string& doing, Step step)
    {
        try {
            step();
        } catch (const std::exception& error) {
            fail("failed while " + doing + ": " + error.what());
        }
    }

    void restart() override
    {
        const std::lock_guard guard(d_mutex);
        d_failure.clear();
        d_failed = false;
    }

    // gr-uhd's stop() discards only the samples that have arrived. Those in flight, or the one that
    // a B210 gives when a start was still pending, would take the next run's only rx_time tag.
    void discard_old_samples()
    {
        std::this_thread::sleep_for(std::chrono::duration<double>(*d_quiet_at - host_seconds()));
        d_uhd->stop();
    }

    void start_streaming()
    {
        attempt("starting", [this] {
            if (d_quiet_at)
                discard_old_samples();
            d_uhd->start();
            d_is_streaming = true;
        });
        d_start_due = std::max<double>(d_start_due, host_seconds() + start_delay_seconds);
    }

    void stop_streaming()
    {
        if (!std::exchange(d_is_streaming, false))
            return;
        attempt("stopping", [this] { d_uhd->stop(); });
        if (d_is_source)
            d_quiet_at = std::max<double>(d_start_due, host_seconds()) + in_flight_seconds;
    }

    // A radio ignores a command to start that reaches it late, so it gets a second one. Time for
    // which this thread did not run is not held against it.
    void watch_for_silence(int count)
    {
        const double now = host_seconds();
        const double waited = now - std::max<double>(std::exchange(d_called_at, now), d_start_due);
        const double before = d_silent_seconds;
        d_silent_seconds = count > 0 ? 0 : before + std::clamp<double>(waited, 0, retry_seconds);
        if (d_silent_seconds > patience_seconds) {
            fail("has given no samples for " + std::to_string(patience_seconds) +
                 " s; check its connection, and what UHD has printed");
        } else if (d_silent_seconds > retry_seconds && before <= retry_seconds && !d_failed) {
            d_logger->warn("{:s} has given no samples for {:d} s, and is started again", d_label,
                           retry_seconds);
            stop_streaming();
            start_streaming();
        }
    }

    const pmt::pmt_t d_events_port = pmt::intern("async_msgs");
    const pmt::pmt_t d_command_port = pmt::intern("command");
    // It must outlive gr-uhd's thread that posts to it, so it comes first.
    const std::shared_ptr<event_counter> d_events = gnuradio::make_block_sptr<event_counter>();
    const std::shared_ptr<gr::sync_block> d_uhd;
    const std::string d_label;
    const bool d_is_source;
    pmt::pmt_t d_listeners = pmt::PMT_NIL;

    bool d_is_streaming = false;
    // These are in host_seconds().
    std::atomic<double> d_start_due{0};
    std::optional<double> d_quiet_at;
    double d_called_at = 0;
    double d_silent_seconds = 0;

    mutable std::mutex d_mutex;
    std::string d_failure;
    std::atomic<bool> d_failed{false};
};

} // namespace gr::stbc::usrp
