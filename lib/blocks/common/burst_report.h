// SPDX-License-Identifier: GPL-3.0-or-later
// A burst as the dictionary that docs/blocks.md describes.
#pragma once

#include "report.h"

#include <stbc/diagnosis.h>
#include <stbc/receiver.h>

#include <array>

namespace gr::stbc
{

// These are exported for the Python bindings alone.

/** Makes bursts' reports. The formats in them seldom change, so a report shares those with the one
 * before it. */
class GR_STBC_API report_maker
{
public:
    report make(const stbc_burst& burst, int rx, double sample_rate);

private:
    struct shared_format {
        stbc_announcement format{};
        pmt::pmt_t settings;
    };
    std::array<shared_format, 4> d_formats;
};

GR_STBC_API pmt::pmt_t causes_entry(const stbc_finding* findings, size_t count);
GR_STBC_API pmt::pmt_t sender_settings(const stbc_announcement& header);
/** For a sender whose last packet was of format version 1. */
GR_STBC_API pmt::pmt_t with_version_1(const pmt::pmt_t& sender);
GR_STBC_API void note_version_1(report& out);
/** What the whole receiver knows beyond the burst's own figures. */
GR_STBC_API void add_reception(report& out, const stbc_reception& reception, int rx,
                               double sample_rate);
GR_STBC_API void add_packets(report& out, const stbc_packet_counts& counts,
                             const stbc_missed_pdus& missed, size_t bytes);

} // namespace gr::stbc
