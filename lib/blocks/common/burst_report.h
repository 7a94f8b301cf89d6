// SPDX-License-Identifier: GPL-3.0-or-later
// A burst as the dictionary that docs/blocks.md describes.
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/diagnosis.h>

namespace gr::stbc
{

// These two are exported for the Python bindings alone.
GR_STBC_API pmt::pmt_t burst_report(const stbc_burst& burst, int rx, double sample_rate);
GR_STBC_API pmt::pmt_t causes_entry(const stbc_finding* findings, size_t count);

pmt::pmt_t missed_pdus_entry(const stbc_missed_pdus& missed);

inline void add_entry(pmt::pmt_t& dictionary, const char* key, const pmt::pmt_t& value)
{
    dictionary = pmt::dcons(pmt::cons(pmt::intern(key), value), dictionary);
}

} // namespace gr::stbc
