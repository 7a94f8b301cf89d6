// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_record.h"
#include "fault_counter.h"

#include <gnuradio/block.h>
#include <stbc/packets.h>

namespace gr::stbc
{

/** For the blocks that decode packets. It gives them to the block's output 0 and to its ports
 * "pdus", "report" and burst_record::port, and counts them. Messages are made only for a port that
 * is connected. */
class packet_outlet
{
public:
    /** Registers the ports. */
    packet_outlet(gr::block& block, gr::logger& logger);

    void deliver(const stbc_delivery& delivery);

    /** Adds the packets' counts to a burst's report, and sends it, after its deliveries.
     * @param earlier What blocks upstream have reported on the burst.
     * @return The burst's record, until the next call. */
    const burst_record& finish_burst(report figures, const stbc_packet_counts& counts,
                                     const stbc_missed_pdus& missed,
                                     pmt::pmt_t earlier = pmt::make_dict());

    /** Those that output 0 is to get next. The block clears them. */
    std::vector<uint8_t> bytes;

    uint64_t good() const { return d_good; }
    uint64_t bad() const { return d_bad.total(); }
    uint64_t lost() const { return d_lost; }

private:
    bool is_connected(const pmt::pmt_t& port) const;
    void send_pdu(const stbc_delivery& delivery);
    void add_bytes(const stbc_delivery& delivery);
    pmt::pmt_t lasting_metadata(const stbc_delivery& delivery);

    const pmt::pmt_t d_pdu_port = pmt::intern("pdus");
    const pmt::pmt_t d_report_port = pmt::intern("report");
    const pmt::pmt_t d_record_port = pmt::intern(burst_record::port);
    gr::block& d_block;
    gr::logger& d_logger;
    pmt::pmt_t d_lasting;
    bool d_is_version_1 = false;            // as the last packet was
    std::array<long, 6> d_lasting_fields{}; // no packet has version 0
    uint64_t d_next_offset = 0;
    burst_record d_record; // of the burst under way
    burst_record::sptr d_last_record;
    std::atomic<uint64_t> d_good{0};
    std::atomic<uint64_t> d_lost{0};
    fault_counter d_splices{"places where a stream goes on with another message of the same id"};
    fault_counter d_bad{"packets that failed their CRC"};
};

} // namespace gr::stbc
