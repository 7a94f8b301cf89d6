// SPDX-License-Identifier: GPL-3.0-or-later
// The memory of the turbo decoder. A block is cut into windows of equal length, which are decoded
// side by side, one in each lane. Their number does not depend on the tier, so neither do results.
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    STBC_TURBO_WINDOWS = 32,
    STBC_LANE_GROUP = 8,
    STBC_TURBO_STEPS = 192,
    STBC_TURBO_STATES = 8,
    STBC_TYPICAL_SOFT = 32, /**< llr_scale puts the LLRs' geometric mean here. */
    STBC_SOFT_LIMIT = 511   /**< With this bound on its input, no 16-bit metric overflows. */
};

/** Where a codeword's LLRs lie: in runs of equal length, which start `step` floats apart. A lone
 * run may have a step of 0. */
typedef struct {
    int length, runs;
    size_t step;
} stbc_llr_runs;

typedef int16_t stbc_windows[STBC_TURBO_WINDOWS];

/** Windows lie in groups of eight lanes, by their number modulo the number of groups. LTE's
 * interleaver is a polynomial, so it then fills each group from a single group, which one shuffle
 * of 128 bits can do. The first and the last window keep their places. */
static inline int stbc_window_lane(int windows, int window)
{
    const int groups = (windows + STBC_LANE_GROUP - 1) / STBC_LANE_GROUP;
    return window < windows ? window % groups * STBC_LANE_GROUP + window / groups : window;
}

/** Where each lane takes its value from; those of a group are all in one group. An entry is the
 * places of the source's two bytes in its row, as a byte shuffle wants them. */
typedef uint16_t stbc_lane_sources[STBC_TURBO_WINDOWS];

static inline uint16_t stbc_lane_source(int lane)
{
    return (uint16_t)(lane * 0x0202 + 0x0100);
}

/** For each step and each group of lanes: the byte at which its source group starts, counted from
 * the first row; and the lanes. */
typedef struct {
    alignas(64) stbc_lane_sources lanes[STBC_TURBO_STEPS];
    uint16_t groups[STBC_TURBO_STEPS][STBC_TURBO_WINDOWS / STBC_LANE_GROUP];
} stbc_window_permutation;

/** The metrics that the two recursions of one constituent code reached in every window. */
typedef struct {
    alignas(64) stbc_windows forward[STBC_TURBO_STATES];
    stbc_windows backward[STBC_TURBO_STATES];
} stbc_boundaries;

/** What one iteration hands to the next. Clear `started` for a new block. */
typedef struct {
    alignas(64) stbc_windows extrinsic[STBC_TURBO_STEPS];
    stbc_boundaries boundaries[2];
    bool started;
} stbc_trellis_memory;

typedef struct {
    int windows; /**< In use; the others hold zeros. */
    int steps;
    alignas(64) stbc_lane_sources earlier, later; /**< Each window's neighbours, in a circle. */
    stbc_window_permutation interleave;
    stbc_window_permutation deinterleave;
    /** In: [3][steps][STBC_TURBO_WINDOWS], the systematic and the two parity streams, and then the
     * twelve tail bits in the order that they were made. */
    alignas(64) int16_t soft[(3 * STBC_TURBO_STEPS + 1) * STBC_TURBO_WINDOWS];
    /** Out, on request, and laid out alike: what the code adds to each of those values. */
    alignas(64) int16_t gained[(3 * STBC_TURBO_STEPS + 1) * STBC_TURBO_WINDOWS];
    /** Out: positive where the bit is 1. */
    stbc_windows posterior[STBC_TURBO_STEPS];

    stbc_windows interleaved_systematic[STBC_TURBO_STEPS];
    stbc_windows prior[STBC_TURBO_STEPS];
    stbc_windows spare[STBC_TURBO_STEPS];
    stbc_windows forward[STBC_TURBO_STEPS * STBC_TURBO_STATES / 2];
} stbc_trellis;
