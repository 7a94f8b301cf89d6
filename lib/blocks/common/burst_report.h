// SPDX-License-Identifier: GPL-3.0-or-later
// A burst as the dictionary that docs/blocks.md describes.
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/diagnosis.h>
#include <stbc/receiver.h>

namespace gr::stbc
{

// These are exported for the Python bindings alone.
GR_STBC_API pmt::pmt_t burst_report(const stbc_burst& burst, int rx, double sample_rate);
GR_STBC_API pmt::pmt_t causes_entry(const stbc_finding* findings, size_t count);
GR_STBC_API pmt::pmt_t sender_settings(const stbc_announcement& header);
/** What the whole receiver knows beyond the burst's own figures. */
GR_STBC_API void add_reception(pmt::pmt_t& report, const stbc_reception& reception, int rx,
                               double sample_rate);
GR_STBC_API void add_packets(pmt::pmt_t& report, const stbc_packet_counts& counts,
                             const stbc_missed_pdus& missed, size_t bytes);

inline void add_entry(pmt::pmt_t& dictionary, const char* key, const pmt::pmt_t& value)
{
    dictionary = pmt::dcons(pmt::cons(pmt::intern(key), value), dictionary);
}

} // namespace gr::stbc
