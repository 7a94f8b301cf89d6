// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <map>
#include <mutex>

namespace gr::stbc::usrp
{

inline gr::io_signature::sptr antenna_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

/** Counts the late, starved and lost packets that a gr-uhd sink reports. It is in no flowgraph, and
 * works on the reporting thread, since the last bursts leave after the flowgraph has ended. */
class event_counter : public gr::block
{
public:
    event_counter() : gr::block("stbc_usrp_events", antenna_ports(0), antenna_ports(0)) {}

    /** As a subscriber to a message port. */
    pmt::pmt_t address() { return pmt::cons(alias_pmt(), pmt::intern("in")); }

    void post(pmt::pmt_t /*port*/, pmt::pmt_t message) override
    {
        const auto field = [&](const char* key) {
            return pmt::dict_ref(pmt::cdr(message), pmt::intern(key), pmt::PMT_NIL);
        };
        const std::lock_guard guard(d_mutex);
        for (pmt::pmt_t codes = field("event_code"); pmt::is_pair(codes); codes = pmt::cdr(codes))
            if (const std::string code = pmt::write_string(pmt::car(codes)); code != "burst_ack") {
                d_counts[code]++;
                d_total++;
            }
        if (const pmt::pmt_t time = field("time_spec"); pmt::is_pair(time))
            d_latest_time = pmt::to_double(pmt::car(time)) + pmt::to_double(pmt::cdr(time));
    }

    std::map<std::string, uint64_t> counts() const
    {
        const std::lock_guard guard(d_mutex);
        return d_counts;
    }

    uint64_t total() const { return d_total; }

    /** The device's time of the last report, which may be that a burst has left. */
    double latest_time() const { return d_latest_time; }

private:
    mutable std::mutex d_mutex;
    std::map<std::string, uint64_t> d_counts;
    std::atomic<uint64_t> d_total{0};
    std::atomic<double> d_latest_time{0};
};

} // namespace gr::stbc::usrp
