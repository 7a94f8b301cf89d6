// SPDX-License-Identifier: GPL-3.0-or-later
// A burst's tracking tones, without their signs, and in units of their noise. In a still channel
// between perfect radios, each would be constant.
#pragma once

#include "interference/noise.h"
#include "interference/pulses.h"

typedef struct {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    stbc_complex* values;           /**< [tracking_tones][symbols][rx] */
    bool present[STBC_MAX_SYMBOLS]; /**< If not, the symbol was hit or silent, and its values are 0.
                                     */
} stbc_tracking_tones;

void stbc_tracking_tones_init(stbc_tracking_tones* tones, const stbc_waveform* waveform,
                              const stbc_kernels* kernels, stbc_arena* arena);

void stbc_gather_tracking_tones(stbc_tracking_tones* tones, const stbc_spectra* spectra,
                                const stbc_noise* noise, const stbc_hits* hits);

/** Applies a lower triangle [rx][rx] across the antennas. */
void stbc_whiten_tracking_tones(stbc_tracking_tones* tones, const stbc_complex* whitener);

/** How many symbols are present together with the one @p lag later. */
int stbc_tracking_pairs(const stbc_tracking_tones* tones, int lag);

/** A tone's mean product with its conjugate @p lag symbols before, summed over the antennas. */
stbc_complex stbc_tracking_product(const stbc_tracking_tones* tones, int tone, int lag);

/** The variance about each tone's mean: 1 if there is only noise. */
double stbc_tracking_change(const stbc_tracking_tones* tones);

/** The same from second differences, which a smooth change does not have. */
double stbc_tracking_roughness(const stbc_tracking_tones* tones);

/** Writes means [blocks][tracking_tones][rx] over @p length symbols each, from the first slot on.
 * A block with no symbol present repeats its neighbour. */
void stbc_tracking_means(const stbc_tracking_tones* tones, int length, int blocks,
                         stbc_complex* means);

static inline stbc_complex* stbc_tracking_at(const stbc_tracking_tones* tones, int tone, int symbol)
{
    const stbc_waveform* w = tones->waveform;
    return tones->values + ((size_t)tone * w->symbols + symbol) * w->rx;
}
