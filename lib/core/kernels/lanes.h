// SPDX-License-Identifier: GPL-3.0-or-later
// Moves arrays between memory, where each is contiguous, and lanes, where each has one lane.
#pragma once

#include "kernels/tier.h"
#include "kernels/vector.h"

typedef struct {
    vfloat re, im;
} vcomplex;

/** out[i][lane] = sources[lane][i] * gain[lane] for @p length floats. Lanes from @p used on repeat
 * lane 0, so that they hold harmless values. */
void TIERED(load_lanes)(const void* const* sources, int used, int length, vfloat gain, void* out);

/** targets[lane][i] = in[i][lane] for @p length floats, skipping NULL targets. */
void TIERED(store_lanes)(const void* in, int length, void* const* targets, int used);

/** The same, for arrays that lie @p step floats apart. */
void TIERED(load_strided)(const void* first, size_t step, int used, int length, void* out);
void TIERED(store_strided)(const void* in, int length, void* first, int used);

#define load_lanes TIERED(load_lanes)
#define store_lanes TIERED(store_lanes)
#define load_strided TIERED(load_strided)
#define store_strided TIERED(store_strided)

INLINE int lanes_for(size_t remaining)
{
    return remaining < LANES ? (int)remaining : LANES;
}

/** store_lanes for all the lanes, to arrays that lie @p step floats apart. */
INLINE void store_apart(const void* in, int length, void* first, size_t step)
{
    void* targets[LANES];
    for (int lane = 0; lane < LANES; lane++)
        targets[lane] = (float*)first + lane * step;
    store_lanes(in, length, targets, LANES);
}

/** The entries of a sheet for the subcarriers from group * LANES on. */
INLINE vcomplex* group_of(const float* sheet, int entries, int group)
{
    return (vcomplex*)sheet + (size_t)group * entries;
}

INLINE vfloat* values_of(const stbc_per_subcarrier* values, int group)
{
    return (vfloat*)values->of + group;
}

/** Takes @p count entries from the front of the scratch memory. */
INLINE vcomplex* carve(void** scratch, int count)
{
    vcomplex* taken = *scratch;
    *scratch = taken + count;
    return taken;
}
