// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/** Puts a pilot matrix before every data_matrices code matrices.
 *
 * In: tx antennas, data_matrices * tx samples each per frame.
 * Out: tx antennas, (1 + data_matrices) * tx samples each per frame.
 */
class GR_STBC_API pilot_inserter : virtual public frame_block
{
public:
    using sptr = std::shared_ptr<pilot_inserter>;

    static sptr make(int tx, int data_matrices);
};

} // namespace gr::stbc
