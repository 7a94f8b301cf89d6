// SPDX-License-Identifier: GPL-3.0-or-later
// Steady carriers, and strong signals beside the band. The FFT's window would spread either over
// all the subcarriers, so they are taken out of the samples before it.
// link/README.md has the equations, under "Interference".
#pragma once

#include "interference/noise.h"

enum { STBC_MAX_CARRIERS = 8 };

typedef struct stbc_carrier_filter stbc_carrier_filter;

typedef struct {
    int count;
    double frequencies[STBC_MAX_CARRIERS]; /**< In cycles per sample, the strongest first. */
    double carrier_power;                  /**< Of them all, over what was left in the band. */
    double neighbour_power;                /**< Likewise, of what was filtered out beside it. */
} stbc_carriers;

stbc_carrier_filter* stbc_carrier_filter_create(const stbc_waveform* waveform,
                                                const stbc_kernels* kernels, size_t capacity,
                                                stbc_arena* arena);

/** Whether the preamble shows anything that the filter might remove. */
bool stbc_carriers_are_likely(const stbc_spectra* spectra, const stbc_noise* noise);

/** A second test, on a few segments of samples @p first to @p end. A wideband interferer from one
 * direction passes the first by chance, as all antennas then have the same few samples of it.
 * @param offsets [rx]: the DC, which needs no filter. */
bool stbc_spectrum_has_carriers(stbc_carrier_filter* filter, const stbc_history* history,
                                int64_t first, int64_t end, const stbc_complex* offsets,
                                double cfo);

/** Works in place on all the samples, and adds to @p found. It stops at a peak that is modulated.
 */
void stbc_remove_carriers(stbc_carrier_filter* filter, stbc_history* samples, double cfo,
                          stbc_carriers* found);

/** The share of a subcarrier's own signal that goes with a carrier on it. */
double stbc_notch_loss(const stbc_waveform* waveform);
