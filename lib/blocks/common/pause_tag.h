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

} // namespace gr::stbc
