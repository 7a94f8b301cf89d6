// SPDX-License-Identifier: GPL-3.0-or-later
// Predicts how much more noise a link would tolerate, from its channel's singular values.
#pragma once

#include "kernels/kernels.h"
#include "waveform/header.h"

enum { STBC_MAX_MARGIN_SUBCARRIERS = 12 };
enum { STBC_ROUNDS_PER_SEARCH = 5 }; /**< Of a burst's limit, for each tree search that it gets. */

typedef struct {
    int subcarriers, rank;
    float values[STBC_MAX_MARGIN_SUBCARRIERS][STBC_MAX_TX]; /**< Falling. */
} stbc_singular_values;

/** On some subcarriers, spread over the band.
 * @param channels [count][rx][tx]
 * @param used The first so many columns count.
 * @param scales [rx], for its rows; or NULL. */
void stbc_find_singular_values(const stbc_kernels* kernels, void* scratch,
                               const stbc_complex* channels, int count, int rx, int tx, int used,
                               const float* scales, stbc_singular_values* found);

/** @param bias What the estimate's own noise adds to each squared value.
 * @param rounds That the receiver has time for. */
double stbc_margin_db(const stbc_burst_format* format, const stbc_singular_values* channel,
                      double bias, double noise_variance, int rounds);

/** By how much the noise could rise before the channel's capacity is below the format's rate. */
double stbc_capacity_margin_db(const stbc_burst_format* format, const stbc_singular_values* channel,
                               double bias, double noise_variance);

/** The margin for rich scattering, with that SNR on a subcarrier of each antenna. */
double stbc_ideal_margin_db(const stbc_burst_format* format, int rx, double snr);

/** What a format asks of a channel. */
typedef struct {
    double odds; /**< v / (1 - v), for the symbols' variance v at the loop's bottleneck. */
    double gap, search_gap, end_gap;
    double nats; /**< In a symbol. */
} stbc_demand;

/** The row of stbc_fitted for a code. */
const double* stbc_constants_for(stbc_fec fec, stbc_rate rate);

/** How much of a single round's loss so many rounds have: from nearly 1 down to 0. */
double stbc_round_shortage(const double* fitted, int rounds);

/** @param fitted A row of stbc_fitted. */
stbc_demand stbc_demand_of(const double* fitted, int tx, int qam, double rate, int rounds);

/** Whether the margin for that demand is above zero. */
bool stbc_would_decode(const stbc_demand* demand, int tx, const stbc_singular_values* channel,
                       double bias, double noise_variance);
