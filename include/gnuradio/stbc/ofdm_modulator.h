// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/settings.h>

#include <optional>

namespace gr::stbc
{

/** Lays frames on OFDM subcarriers, and sends them as bursts.
 *
 * In: tx antennas; 48 frames make a burst for every 64 of fft_size.
 * Out: tx antennas, with I and Q within +-1. The first sample of a burst's padding has, on every
 * port, the length tag and, with a start time, tx_time.
 */
class GR_STBC_API ofdm_modulator : virtual public frame_block
{
public:
    using sptr = std::shared_ptr<ofdm_modulator>;

    /** @param settings As for stbc_modulator_create().
     * @param padding Seconds of zeros before and after each burst, while the radio settles.
     * @param start_time Of the first burst: whole seconds, and the fraction. Each of the others
     * is timed 8 samples after the end of the last, since a USRP drops one that touches it.
     * @param length_tag The tag's name; empty for none.
     * @param buffer_samples Each burst gets zeros up to a multiple of this, for a radio that holds
     * samples back until its buffer is full. */
    static sptr make(const stbc_settings& settings, double sample_rate = 1.25e6,
                     double amplitude = 0.25, double padding = 1e-4,
                     std::optional<std::pair<int64_t, double>> start_time = {},
                     const std::string& length_tag = "packet_len", int buffer_samples = 1);

    /** Samples of a burst, with its padding. */
    virtual size_t burst_length() const = 0;
    /** I or Q values that were limited to +-1. */
    virtual uint64_t limited_values() const = 0;
};

} // namespace gr::stbc
