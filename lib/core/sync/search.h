// SPDX-License-Identifier: GPL-3.0-or-later
// Looks for the preamble's A, A, -A: samples that agree with those a symbol later, and then
// disagree. DC and steady carriers agree both times, so they cancel. Each antenna counts equally.
// This is the timing metric of Schmidl and Cox, twice over.
#pragma once

#include "interference/nulling.h"
#include "support/arena.h"
#include "waveform/history.h"
#include "waveform/waveform.h"

typedef struct {
    int64_t start;        /**< Within an eighth of the FFT, but for noise. */
    stbc_complex metric;  /**< About SNR / (1 + SNR), turned by a symbol's CFO. */
    stbc_nulling nulling; /**< With which it showed best. */
} stbc_candidate;

typedef struct stbc_search stbc_search;

stbc_search* stbc_search_create(const stbc_waveform* waveform, const stbc_kernels* kernels,
                                stbc_arena* arena);
void stbc_search_restart(stbc_search* search, int64_t position);

/** Goes on through the history until it has a candidate, or needs more samples. */
bool stbc_search_next(stbc_search* search, const stbc_history* history, stbc_candidate* found);

/** Says that the last candidate is a burst of @p tx antennas, which ends there. If one antenna or
 * beam shows its preamble clearly, the search goes through it on that alone. */
void stbc_search_skim(stbc_search* search, const stbc_history* history, const stbc_candidate* burst,
                      int tx, int64_t end);

/** No later candidate starts before this. It lags the history's end by less than seven symbols. */
int64_t stbc_search_position(const stbc_search* search);
