// SPDX-License-Identifier: GPL-3.0-or-later
// Measures noise on the tones in use, as a radio's filters colour the empty ones.
#pragma once

#include "ofdm/spectra.h"

typedef struct {
    double antennas[STBC_MAX_RX]; /**< The variance on an ordinary tone; positive. */
    float tones[STBC_MAX_TONES];  /**< A factor on it: 1, but where there is an interferer. */
    float worst_tone;
    stbc_complex* preamble; /**< [rx][tones]: the mean of the repeats. */
    float* residuals;       /**< [rx][tones] */
} stbc_noise;

void stbc_noise_init(stbc_noise* noise, const stbc_waveform* waveform, stbc_arena* arena);

/** From how the repeats differ, before the spectra are aligned. They turn by @p turns a symbol. */
void stbc_noise_from_preamble(stbc_noise* noise, const stbc_spectra* spectra, double turns);

/** Adds what the aligned tracking tones show. Unlike the repeats, they also suffer echoes beyond
 * the prefix, clipping and a changing channel. */
void stbc_noise_refine(stbc_noise* noise, const stbc_spectra* spectra);
