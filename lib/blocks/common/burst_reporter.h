// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_report.h"
#include "fault_counter.h"
#include "stream_clock.h"

#include <gnuradio/block.h>
#include <stbc/diagnosis.h>

#include <deque>
#include <map>
#include <set>

namespace gr::stbc
{

/** For the blocks that find bursts. It follows the stream's time, makes the reports, and tells the
 * console what is wrong. */
class burst_reporter
{
public:
    burst_reporter(int rx, double sample_rate) : d_rx(rx), d_sample_rate(sample_rate) {}

    void restart();

    /** @param shift From a tag's offset to its position in the run. */
    void read_tags(const std::vector<tag_t>& tags, int64_t shift, gr::logger& logger);

    /** @param packets Null if they are not decoded. */
    report report_on(const stbc_burst& burst, const stbc_packet_counts* packets,
                     gr::logger& logger);

    /** Sends a message to the block's port "notice" about once a second, and at the end of a
     * stream that had no burst. */
    void notice(const stbc_silence& silence, bool ended, gr::block& block, gr::logger& logger);

    void count_bad_values(uint64_t total, gr::logger& logger)
    {
        d_bad_values.add(total - d_bad_values.total(), logger);
    }

    double sample_rate() const { return d_sample_rate; }
    uint64_t bursts() const { return d_bursts; }
    uint64_t overflows() const { return d_overflows.total(); }
    uint64_t bad_values() const { return d_bad_values.total(); }

    const pmt::pmt_t notice_port = pmt::intern("notice");

private:
    struct anchor {
        int64_t offset;
        device_time time;
        bool after_gap;
    };

    void note_time(int64_t offset, const device_time& time, gr::logger& logger);
    bool is_torn(const stbc_burst& burst);
    pmt::pmt_t text_of(const stbc_finding& finding);
    void add_findings(report& message, const stbc_finding* findings, size_t count, double now,
                      gr::logger* logger);

    int d_rx;
    double d_sample_rate;
    report_maker d_reports;
    std::deque<anchor> d_anchors;
    std::deque<int64_t> d_pauses;
    std::set<std::string, std::less<>> d_texts;  // that it has made symbols of
    std::map<std::string, double> d_quiet_until; // for each cause, in seconds of the stream
    bool d_heard = false;                        // a burst, in this run
    int64_t d_last_end = 0;
    uint64_t d_noticed = 0; // the silence's length at the last notice
    std::atomic<uint64_t> d_bursts{0};
    fault_counter d_overflows{"gaps in the samples, going by rx_time"};
    fault_counter d_bad_values{"I or Q values taken as zero, for being NaN, infinite or huge"};
};

} // namespace gr::stbc
