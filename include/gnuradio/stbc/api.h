// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * What holds for all the blocks of gr-stbc.
 *
 * - make() throws std::invalid_argument for a bad setting, naming it, its value and what is
 *   allowed. The settings are those of stbc/settings.h.
 * - There is one complex stream per antenna, and the first item of a stream starts a frame.
 * - Output does not depend on how the scheduler cuts the streams, and no buffer needs enlarging.
 * - In a frame_block, a tag on input 0 moves to the first item that its frame gives on output 0.
 */
#pragma once

#include <gnuradio/attributes.h>
#include <gnuradio/block.h>

#ifdef gnuradio_stbc_EXPORTS
#define GR_STBC_API __GR_ATTR_EXPORT
#else
#define GR_STBC_API __GR_ATTR_IMPORT
#endif

namespace gr::stbc
{

/** A block that works on whole frames. */
class GR_STBC_API frame_block : virtual public gr::block
{
public:
    /** How often the input ended inside a frame, or at different frames on different ports. What
     * is left over is dropped, with a warning. */
    virtual uint64_t cut_frames() const = 0;
};

} // namespace gr::stbc
