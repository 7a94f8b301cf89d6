// SPDX-License-Identifier: GPL-3.0-or-later
// Listens to what comes in place of bursts. Any OFDM signal repeats its prefix an FFT later.
#pragma once

#include "kernels/kernels.h"
#include "waveform/history.h"
#include "waveform/waveform.h"

enum { STBC_FFT_SIZES = 5, STBC_SILENCE_BLOCK = 4 * STBC_MAX_FFT };

typedef struct {
    int64_t first; /**< The silence's first sample. */
    int blocks, gathered;
    double power;
    /** At the lag of each FFT size, and at one beside it, which only a steady signal matches. */
    double complex correlations[STBC_FFT_SIZES][2];
    stbc_complex block[STBC_SILENCE_BLOCK]; /**< From each antenna in turn. */
} stbc_silence_meter;

void stbc_silence_restart(stbc_silence_meter* meter, int64_t first);

/** Takes in the last @p count samples of the history. */
void stbc_silence_listen(stbc_silence_meter* meter, const stbc_kernels* kernels,
                         const stbc_history* history, int rx, size_t count);

stbc_silence stbc_silence_until(const stbc_silence_meter* meter, const stbc_waveform* waveform,
                                int64_t end);
