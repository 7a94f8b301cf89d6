// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/settings.h>

namespace gr::stbc
{

/** Finds bursts, synchronises to them, and gives their frames.
 *
 * In: rx antennas. rx_time tags on input 0 set the time, and show overflows.
 * Out: rx antennas, for channel_estimator. On output 0, a burst's first item has the tags
 * "noise_variance", "pilot_noise_ratio" and "burst". The last is the burst's report, which also
 * goes out on the message port "report". No other tags pass.
 */
class GR_STBC_API ofdm_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_demodulator>;

    /** @param settings As for stbc_demodulator_create().
     * @param sample_rate For the report's times and frequencies. An rx_rate tag replaces it. */
    static sptr make(const stbc_settings& settings, double sample_rate = 1.25e6);

    virtual uint64_t bursts() const = 0;
    /** rx_time tags that were a sample or more off the count. */
    virtual uint64_t overflows() const = 0;
    /** I or Q values that were NaN, infinite or beyond 1e17, and were taken as zero. */
    virtual uint64_t bad_values() const = 0;
};

} // namespace gr::stbc
