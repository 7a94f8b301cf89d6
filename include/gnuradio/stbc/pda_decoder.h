// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>

#include <optional>

namespace gr::stbc
{

/** Detects code matrices, re-estimating the channel from its own decisions between passes.
 *
 * In, per frame:
 * - rx antennas, data_matrices * tx samples each;
 * - h: rx * tx complex values, row by row;
 * - noise (optional if noise_variance is set, which overrides it): one float;
 * - error (optional): one float, the error variance of each entry of h. Without it the channel is
 *   taken as exact, and is not re-estimated.
 *
 * Out:
 * - tx * tx * log2(qam) items per matrix. With output "llr", floats: log P(1)/P(0). With "bounded",
 *   floats for gr-fec's decoders: LLR / 4, within +-2. With "bits", one bit per byte;
 * - symbols (optional): tx * tx equalised symbols per matrix;
 * - h (optional): the channel of each frame after re-estimation.
 *
 * With group_frames above 1, that many frames come and go as one, also for tags and cut_frames().
 * A packet_rate says that each group is a burst from packet_encoder, at that rate and with that
 * fec: see stbc_settings::check_packets.
 */
class GR_STBC_API pda_decoder : virtual public frame_block
{
public:
    using sptr = std::shared_ptr<pda_decoder>;

    static sptr make(int tx, int rx, int data_matrices = 1, const std::string& code = "ill",
                     int qam = 4, const std::string& mapping = "gray",
                     const std::string& detector = "auto", std::optional<int> iterations = {},
                     int estimation_passes = 2, std::optional<double> noise_variance = {},
                     const std::string& output = "llr", int threads = 1, double tolerance = 0,
                     int group_frames = 1, std::optional<std::string> packet_rate = {},
                     const std::string& fec = "lte");

    virtual void set_noise_variance(double noise_variance) = 0;
    /** Empty while the variance comes from the noise port. */
    virtual std::optional<double> noise_variance() const = 0;

    /** Matrices given zero LLRs, as their samples or channel were unusable. */
    virtual uint64_t erased_matrices() const = 0;
};

} // namespace gr::stbc
