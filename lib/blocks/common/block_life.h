// SPDX-License-Identifier: GPL-3.0-or-later
// What every block needs in order to be started, locked, unlocked and started again.
#pragma once

#include "stated_link.h"

#include <gnuradio/stbc/api.h>

#include <gnuradio/block_detail.h>

#include <map>

namespace gr::stbc
{

/** The scheduler calls stop() and start() both between runs and around lock() and unlock(), and
 * sets the item counters to zero both times. So a block must count its own position, and ask this
 * class which of the two it is. Exported for the blocks that are written in Python.
 *
 * unlock() also empties every buffer, which would lose data and put frames and antennas out of
 * step for good. This class puts back what was waiting at the block's ports.
 */
class GR_STBC_API block_life
{
public:
    /** Call it in check_topology(), which comes after all threads have ended and before the
     * buffers are emptied. */
    void note_waiting_items(gr::block& block);

    /** Call it in start(). @return true for a new run, which has new streams. */
    bool start(gr::block& block);

private:
    struct backlog {
        buffer_sptr ring;
        const char* first; // they stay in memory until the writer runs again
        size_t items;
        std::map<const buffer_reader*, size_t> unread;
        std::vector<tag_t> tags; // counted from the first
        bool restorable;
    };

    void note(const buffer_sptr& ring);
    static void restore(const backlog& waiting);

    std::weak_ptr<block_detail> d_detail; // the scheduler makes a new one for each run
    std::vector<backlog> d_backlogs;
};

/** A block with a block_life. */
class living_block : virtual public gr::block, public link_member
{
public:
    bool check_topology(int /*ninputs*/, int /*noutputs*/) override
    {
        d_life.note_waiting_items(*this);
        return true;
    }

    bool start() override
    {
        if (!d_life.start(*this))
            return true;
        upstream().warn_of_differences(stated(), alias(), *d_logger);
        restart();
        return true;
    }

protected:
    /** A new run has new streams. */
    virtual void restart() {}

    upstream_link upstream() const { return {*this, stated().stage}; }

private:
    block_life d_life;
};

/** An exception would end the block's thread, and leave its neighbours waiting for ever. */
template <class Work>
int work_or_end(gr::logger& logger, Work work)
{
    try {
        return work();
    } catch (const std::exception& error) {
        logger.error("ending, because of this error: {:s}", error.what());
        return gr::block::WORK_DONE;
    }
}

} // namespace gr::stbc
