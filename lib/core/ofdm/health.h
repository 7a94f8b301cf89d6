// SPDX-License-Identifier: GPL-3.0-or-later
// The figures and faults in a burst's report. Decoding uses none of them.
#pragma once

#include "kernels/kernels.h"
#include "ofdm/history.h"
#include "ofdm/waveform.h"
#include "support/arena.h"

typedef struct stbc_health stbc_health;

stbc_health* stbc_health_create(const stbc_waveform* waveform, const stbc_kernels* kernels,
                                stbc_arena* arena);

/** Full scale is unknown, so clipping is a pile of values at an antenna's extreme. */
void stbc_check_clipping(const stbc_waveform* waveform, const stbc_history* history, int64_t window,
                         stbc_burst* burst);

/** From the burst's pilots, before they are smoothed, and its noise variance.
 * @param gains [rx]: from an input sample to a frame's, with the FFT taken as unitary.
 * @param delay Of the mean path, from the start of the FFT window. */
void stbc_check_channel(stbc_health* health, const double* gains, double delay, stbc_burst* burst);
