// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::stbc
{

/** Marks a burst after which the sender had nothing more to send. Behind the modulator it is on
 * the burst's last sample, and its value is the number of zeros that end the burst. */
inline pmt::pmt_t pause_key()
{
    static const pmt::pmt_t key = pmt::intern("pause");
    return key;
}

/** Says that the samples come at a radio's pace, and cannot wait. Its value is their rate in Hz. */
inline pmt::pmt_t real_time_key()
{
    static const pmt::pmt_t key = pmt::intern("stbc_real_time");
    return key;
}

} // namespace gr::stbc
