// SPDX-License-Identifier: GPL-3.0-or-later
// Smooths the pilots across tones. Each run of 48 is expanded in orthogonal polynomials, of which a
// short channel fills only the first few, and each term is shrunk by the share of it that is noise.
// The basis is complete, so a channel that is not smooth passes unharmed.
#pragma once

#include "ofdm/waveform.h"
#include "support/arena.h"

typedef struct {
    const stbc_waveform* waveform;
    float* bases; /**< [segments][degree][tone] */
    float* terms; /**< [degree][2 * rx * tx] */
} stbc_smoother;

void stbc_smoother_init(stbc_smoother* smoother, const stbc_waveform* waveform, stbc_arena* arena);

/** Works in place on a burst's frames. @return The error variance that is left in the pilots. */
double stbc_smooth_pilots(stbc_smoother* smoother, stbc_complex* frames, double noise_variance);
