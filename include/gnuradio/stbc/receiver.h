// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/receiver.h>

#include <optional>

namespace gr::stbc
{

/** The whole receiver of <stbc/receiver.h>.
 *
 * In: rx antennas, with tags as for ofdm_demodulator. If the format has neither an FFT size nor a
 * prefix, a tag "stbc_waveform" on the first sample gives both, as an s32vector.
 * Out: the bytes, as from packet_decoder; and optionally each burst's equalised symbols, and then
 * the channel on each of its data subcarriers. That has the format's tx columns, whatever the
 * sender's. On both, a burst's first item has the tags "burst", its report, and "packet_len". The
 * message ports are "pdus", "report" and "notice".
 */
class GR_STBC_API receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<receiver>;

    /** As for stbc_receiver_create(), but by default there are two threads, and keep_up comes on
     * with a radio's tags (rx_time with rx_freq) or a paced transmitter's (stbc_real_time). The
     * option `estimates` follows the outputs that are connected, and `expected` is copied.
     * @param sample_rate For the report's times and frequencies, unless the options have one. An
     * rx_rate tag replaces it. */
    static sptr make(const stbc_format& format, const stbc_receiver_options& options,
                     double sample_rate = 1.25e6);

    /** These three are as ofdm_demodulator's, */
    virtual uint64_t bursts() const = 0;
    virtual uint64_t overflows() const = 0;
    virtual uint64_t bad_values() const = 0;

    /** and these as packet_decoder's. */
    virtual uint64_t packets_good() const = 0;
    virtual uint64_t packets_bad() const = 0;
    virtual uint64_t packets_lost() const = 0;

    /** What keep_up has cost: bursts that were given up early, and that were not decoded at all. */
    virtual uint64_t bursts_cut_short() const = 0;
    virtual uint64_t bursts_skipped() const = 0;

    /** Replaces the measured one in detection. It is for a channel of unit power. */
    virtual void set_noise_variance(double noise_variance) = 0;
    /** Empty unless it was set. */
    virtual std::optional<double> noise_variance() const = 0;
    /** That of the last burst. */
    virtual double measured_noise_variance() const = 0;
};

} // namespace gr::stbc
