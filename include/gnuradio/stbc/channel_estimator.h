// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/** Takes the pilot off each frame, and estimates the channel from it (MMSE).
 *
 * In: rx antennas, (1 + data_matrices) * tx samples each per frame.
 * Out, per frame, in the order of pda_decoder's inputs:
 * - rx antennas, data_matrices * tx samples each;
 * - h (optional): rx * tx complex values, row by row;
 * - noise (optional): one float, the noise variance;
 * - error (optional): one float, the error variance of each entry of h.
 *
 * A square pilot leaves nothing to measure noise from, so its variance is a setting. A tag
 * "noise_variance" on input 0 changes that setting, from the tag's frame on. Likewise, a tag
 * "pilot_noise_ratio" gives the noise on pilots as a share of it, for pilots that were smoothed.
 */
class GR_STBC_API channel_estimator : virtual public frame_block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;

    static sptr make(int tx, int rx, int data_matrices, double noise_variance);

    virtual void set_noise_variance(double noise_variance) = 0;
    virtual double noise_variance() const = 0;

    /** Frames whose pilot was not finite. They get a zero channel. */
    virtual uint64_t bad_frames() const = 0;
};

} // namespace gr::stbc
