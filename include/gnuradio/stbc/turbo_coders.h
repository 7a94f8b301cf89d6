// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * The turbo code of stbc/turbo.h as coder objects for gr-fec's blocks. Use one object per block,
 * and the same kind of block at both ends.
 *
 * The streaming blocks take frames of frame_bits (1 to 6144), which have frame_bits / rate coded
 * bits, rounded up. The tagged and asynchronous blocks take frames of any length; keep their MTU a
 * byte above the longest. A frame that cannot be carried throws in the block's thread.
 * fec and qam are as in stbc_turbo_settings. lib/blocks/README.md gives the coded lengths and the
 * errors.
 */
#pragma once

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>
#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/** Takes and gives one bit per byte. */
GR_STBC_API fec::generic_encoder::sptr
make_turbo_encoder(int frame_bits, const std::string& rate = "3/4", bool interleave = true,
                   const std::string& fec = "lte", int qam = 4);

/** Takes floats, positive for 1, at any scale up to that of LLRs. Gives one bit per byte. */
GR_STBC_API fec::generic_decoder::sptr
make_turbo_decoder(int frame_bits, const std::string& rate = "3/4", bool interleave = true,
                   int iterations = 8, const std::string& fec = "lte", int qam = 4);

} // namespace gr::stbc
