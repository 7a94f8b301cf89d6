// SPDX-License-Identifier: GPL-3.0-or-later
// A burst's tracking pilots, without their signs, and in units of their noise. In a still channel
// between perfect radios, each would be constant.
#pragma once

#include "interference/noise.h"
#include "interference/pulses.h"

typedef struct {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    stbc_complex* values;           /**< [tracking_pilots][symbols][rx] */
    bool present[STBC_MAX_SYMBOLS]; /**< If not, the symbol had a pulse or was silent, and its
                                     * values are 0.
                                     */
} stbc_tracking_pilots;

void stbc_tracking_pilots_init(stbc_tracking_pilots* pilots, const stbc_waveform* waveform,
                               const stbc_kernels* kernels, stbc_arena* arena);

void stbc_gather_tracking_pilots(stbc_tracking_pilots* pilots, const stbc_spectra* spectra,
                                 const stbc_noise* noise, const stbc_pulses* pulses);

/** Applies a lower triangle [rx][rx] across the antennas. */
void stbc_whiten_tracking_pilots(stbc_tracking_pilots* pilots, const stbc_complex* whitener);

/** How many symbols are present together with the one @p lag later. */
int stbc_tracking_pairs(const stbc_tracking_pilots* pilots, int lag);

/** A subcarrier's mean product with its conjugate @p lag symbols before, summed over the antennas.
 */
stbc_complex stbc_tracking_product(const stbc_tracking_pilots* pilots, int subcarrier, int lag);

/** The variance about each subcarrier's mean: 1 if there is only noise. */
double stbc_tracking_change(const stbc_tracking_pilots* pilots);

/** The same from second differences, which a smooth change does not have. */
double stbc_tracking_roughness(const stbc_tracking_pilots* pilots);

/** Writes means [blocks][tracking_pilots][rx] over @p length symbols each, from the first slot on.
 * A block with no symbol present repeats its neighbour. */
void stbc_tracking_means(const stbc_tracking_pilots* pilots, int length, int blocks,
                         stbc_complex* means);

static inline stbc_complex* stbc_tracking_at(const stbc_tracking_pilots* pilots, int subcarrier,
                                             int symbol)
{
    const stbc_waveform* w = pilots->waveform;
    return pilots->values + ((size_t)subcarrier * w->symbols + symbol) * w->rx;
}
