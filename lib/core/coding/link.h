// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels' descriptions of a QAM and a code: made from numbers, or from checked settings.
#pragma once

#include "kernels/kernels.h"

/** Both count from 1, so that zero can leave a setting open. A burst cannot be V-BLAST. */
typedef enum { STBC_ILL = 1, STBC_FD_ILL, STBC_GOLDEN, STBC_PERFECT, STBC_VBLAST } stbc_code_kind;
typedef enum { STBC_GRAY = 1, STBC_NATURAL } stbc_mapping;

/** By those values, less 1. */
extern const char* const stbc_code_names[STBC_VBLAST];
extern const char* const stbc_mapping_names[STBC_NATURAL];

void stbc_make_constellation(stbc_constellation* constellation, int qam, stbc_mapping mapping);
void stbc_make_code(stbc_code* code, int tx, stbc_code_kind kind);

/** Reads qam and mapping. */
bool stbc_constellation_init(stbc_constellation* constellation, const stbc_settings* settings,
                             stbc_error* error);

/** Reads tx and code. */
bool stbc_code_init(stbc_code* code, const stbc_settings* settings, stbc_error* error);

static inline double stbc_level(const stbc_constellation* constellation, int axis, int index)
{
    return (2 * index - (1 << constellation->axis_bits[axis]) + 1) * (double)constellation->unit;
}

/** The mean square of an axis's levels. */
static inline double stbc_axis_energy(const stbc_constellation* constellation, int axis)
{
    const double unit = constellation->unit;
    return ((1 << 2 * constellation->axis_bits[axis]) - 1) * unit * unit / 3;
}

static inline size_t stbc_link_bits(const stbc_link* link)
{
    return (size_t)link->code.n * link->code.n * link->constellation.bits;
}
