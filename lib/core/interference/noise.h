// SPDX-License-Identifier: GPL-3.0-or-later
// Measures noise on the subcarriers in use, as a radio's filters colour the empty ones.
// link/README.md has the equations, under "Interference".
#pragma once

#include "waveform/spectra.h"

/** Relative to an antenna's power. */
#define STBC_MIN_ANTENNA_NOISE 1e-5

typedef struct {
    double antennas[STBC_MAX_RX]; /**< The variance on an ordinary subcarrier; positive. */
    /** The same from the repeats' curvature alone, which a changing channel leaves as it is. */
    double steady[STBC_MAX_RX];
    float subcarriers[STBC_MAX_SUBCARRIERS]; /**< A factor on it: 1, but where there is an
                                                interferer. */
    float worst_subcarrier;
    stbc_complex* preamble; /**< [rx][subcarriers]: the mean of the repeats. */
    /** [rx][subcarriers][2]: two unrelated samples of the noise, with each subcarrier's factor
     * taken out. */
    stbc_complex* samples;
    float* residuals; /**< [rx][subcarriers] */
} stbc_noise;

void stbc_noise_init(stbc_noise* noise, const stbc_waveform* waveform, stbc_arena* arena);

/** From how the repeats differ. They turn by @p cycles [rx] a symbol. */
void stbc_noise_from_preamble(stbc_noise* noise, const stbc_spectra* spectra, const double* cycles);
