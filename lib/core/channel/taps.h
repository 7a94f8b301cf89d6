// SPDX-License-Identifier: GPL-3.0-or-later
// A given channel as taps, a sample apart: from frequency responses or from paths, at one time or
// at several.
#pragma once

#include "channel/fading.h"

#include <stbc/radio.h>

typedef struct {
    int count;                  /**< 0 if the fading's matrices are not such a channel. */
    size_t tx, size, snapshots; /**< The size is a matrix's. */
    stbc_complex* values;       /**< [snapshots][count][size], of unit mean power in the band. */
    double* times;              /**< [snapshots], from 0 on. */
} stbc_taps;

/** Reads the frequencies, the delays and the snapshots of @p setup. */
bool stbc_taps_init(stbc_taps* taps, const stbc_fader* fader, const stbc_impairments* setup,
                    stbc_arena* arena, stbc_error* error);

/** Writes [count][size] as they are at @p time, in samples. */
void stbc_taps_at(const stbc_taps* taps, double time, stbc_complex* out);
