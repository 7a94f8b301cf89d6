// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/** Maps bits to QAM symbols, and those to code matrices.
 *
 * In: tx * tx * log2(qam) bits per matrix, one per byte.
 * Out: tx antennas, tx samples each per matrix, at unit mean power.
 */
class GR_STBC_API encoder : virtual public frame_block
{
public:
    using sptr = std::shared_ptr<encoder>;

    static sptr make(int tx, const std::string& code = "ill", int qam = 4,
                     const std::string& mapping = "gray");
};

} // namespace gr::stbc
