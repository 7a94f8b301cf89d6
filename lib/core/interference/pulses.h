// SPDX-License-Identifier: GPL-3.0-or-later
// Short, loud interference. Its directions are nulled in the symbols that it hits, and a symbol
// that stays loud is blanked.
#pragma once

#include "waveform/spectra.h"

enum { STBC_MAX_HITS = 32, STBC_MAX_HIT_DIRECTIONS = 3 };

typedef struct {
    int first, end; /**< Its symbols. */
    bool blanked;
    int direction_count;
    /** In the input's units. There are none if the symbols were blanked. */
    stbc_complex directions[STBC_MAX_HIT_DIRECTIONS][STBC_MAX_RX];
} stbc_hit;

typedef struct {
    int count;
    stbc_hit hits[STBC_MAX_HITS];
    int symbols; /**< That they cover in all. */
    float level; /**< The loudest symbol's power, over that of the others. */

    // Working memory.
    float baseline;
    float levels[STBC_MAX_SYMBOLS];
    float sorted[STBC_MAX_SYMBOLS];
    stbc_complex covariance[STBC_MAX_RX * STBC_MAX_RX];
} stbc_hits;

/** From spectra that are loaded. @return Whether there are any. */
bool stbc_find_hits(stbc_hits* hits, const stbc_spectra* spectra);

/** Changes the FFT windows in @p samples, from which the surveys were made. */
void stbc_null_hits(stbc_hits* hits, const stbc_spectra* spectra, stbc_history* samples,
                    int64_t window);

static inline bool stbc_hit_touches(const stbc_hit* hit, int first_symbol, int end_symbol)
{
    return hit->first < end_symbol && hit->end > first_symbol;
}
