// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_life.h"

namespace gr::stbc
{

/** For blocks whose output is no fixed multiple of their input. All inputs move in step.
 * Like frame_stream, it asks for no input while it has output to give, and it is told when
 * the input ends. */
class buffered_block : public living_block
{
public:
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

protected:
    buffered_block() { set_tag_propagation_policy(TPP_DONT); }

    struct progress {
        size_t taken; /**< From each input. */
        size_t made;  /**< For the output that gets the most; they start at nitems_written(). */
    };

    /** Called when all earlier output has gone. After making some, it is called again, even with a
     * count of 0. Once @p ended, it is called until it makes nothing. */
    virtual progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) = 0;

    /** Copies items @p first to first + count - 1 of what the last step made. */
    virtual void copy_out(int port, size_t first, size_t count, void* stream) const = 0;

    /** For outputs that do not move in step: how many of the @p made items are for this one. */
    virtual size_t made_for(int /*port*/, size_t made) const { return made; }

    /** Whether step() has work to finish, even without more input. */
    virtual bool is_working() const { return false; }

    /** Whether step() may sleep. The blocks behind are then woken before it is called again. */
    virtual bool sleeps() const { return false; }

    void restart() override;

    /** Items taken from each input in this run. */
    uint64_t position() const { return d_position; }
    uint64_t position_of(const tag_t& tag) { return d_position + tag.offset - nitems_read(0); }

private:
    void move_items(int noutput_items, const gr_vector_int& available,
                    const gr_vector_const_void_star& input_items,
                    const gr_vector_void_star& output_items);

    uint64_t d_position = 0;
    gr_vector_const_void_star d_inputs;
    std::vector<size_t> d_written; // to each output, in this call
    size_t d_made = 0;
    size_t d_given = 0;
    bool d_ended = false;
    bool d_drained = false;
};

} // namespace gr::stbc
