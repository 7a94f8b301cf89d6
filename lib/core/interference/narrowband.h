// SPDX-License-Identifier: GPL-3.0-or-later
// Modulated interference that covers part of the band. The FFT's window would spread it over all
// the subcarriers, so its direction is first filtered out of the samples, at its own frequencies
// only. What that leaves is then whitened, subcarrier by subcarrier.
// link/README.md has the equations, under "Interference".
#pragma once

#include "interference/noise.h"

enum { STBC_MAX_NARROWBAND_DIRECTIONS = 6 };

typedef struct {
    /** In the input's units: what each antenna hears of it, and the weights that give its beam. */
    stbc_complex heard[STBC_MAX_RX], weights[STBC_MAX_RX];
    /** What the filter has left on each subcarrier of the beam, as the power of a sample. */
    float leftover[STBC_MAX_SUBCARRIERS];
} stbc_narrowband_direction;

typedef struct {
    int count;
    stbc_narrowband_direction directions[STBC_MAX_NARROWBAND_DIRECTIONS];
    double centre, width; /**< Of the strongest, in cycles per sample. */
    double power;         /**< Of all that was filtered out, over what was left. */
} stbc_narrowband;

typedef struct stbc_narrowband_filter stbc_narrowband_filter;

stbc_narrowband_filter* stbc_narrowband_filter_create(const stbc_waveform* waveform,
                                                      const stbc_kernels* kernels, size_t capacity,
                                                      stbc_arena* arena);

/** Whether some subcarrier is far louder than the others, in a few symbols from all of a burst. */
bool stbc_narrowband_is_likely(const stbc_spectra* spectra, const stbc_noise* noise);

/** Works in place on all the samples, and adds to @p found.
 * @param spectra, noise Of these samples. They tell interference from our own signal's fading.
 * @return Whether it changed them. */
bool stbc_remove_narrowband(stbc_narrowband_filter* filter, stbc_history* samples, double cfo,
                            const stbc_spectra* spectra, const stbc_noise* noise,
                            stbc_narrowband* found);
