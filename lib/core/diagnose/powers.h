// SPDX-License-Identifier: GPL-3.0-or-later
// Splits each antenna's power into signal, noise, interference and distortion.
#pragma once

#include "front_end/burst_reader.h"

/** On a subcarrier, in units of the front end's noise on that antenna. */
typedef struct {
    double total; /**< Over the whole band. */
    double signal;
    double uncertainty; /**< Three deviations of that. */
    double noise, interference, distortion;
    double rounding;   /**< The converter's part of the noise. */
    double unrepeated; /**< The share of the preamble's power that differs between its repeats. */
    double input_unit, grid_unit; /**< The unit as a power of the samples, and of the grid. */
} stbc_antenna_powers;

typedef struct {
    stbc_antenna_powers antennas[STBC_MAX_RX];
    int interferers;
    double fit_share; /**< Of the pilot's disturbance, which stays in the fitted channel. */
} stbc_powers;

/** @param entries [rx][tx]: the mean power of each entry of the fitted channel.
 * @param start The burst's first sample. */
void stbc_split_powers(const stbc_burst_reader* reader, const stbc_history* history, int64_t start,
                       const float* entries, stbc_powers* powers);

/** The antennas' mean interference and distortion, each over their mean signal. */
typedef struct {
    double noise, interference, distortion;
} stbc_shares;

stbc_shares stbc_shares_of(const stbc_powers* powers, int rx);
