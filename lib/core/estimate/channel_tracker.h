// SPDX-License-Identifier: GPL-3.0-or-later
// The channel on 48 subcarriers through a burst, from its pilot and from its soft symbols.
//
// Across the subcarriers it is a sum of a delay basis's functions. Each slot gives a noisy
// observation of their coefficients: the present estimate, plus one step towards fitting that slot.
// The estimate for a slot is the LMMSE fit to the observations around it, under the channel's
// motion. link/README.md has the equations, under "The channel tracker".
#pragma once

#include "estimate/delay_basis.h"
#include "estimate/motion.h"

/** What the trackers of a burst's segments share. Only the last estimate is kept. */
typedef struct {
    const stbc_kernels* kernels;
    void* scratch;
    int rx, n;
    stbc_motion motion; /**< With a slot as its step. */
    bool with_slope;    /**< Only if it moves. Without, the slope is all error. */
    double correlations[STBC_MOTION_WINDOW], slope_correlations[STBC_MOTION_WINDOW];
    float *mean_coefficients, *slope_coefficients;
    float *mean, *slope, *residual, *gradient; /**< Sheets of rx x n. */
} stbc_channel_workspace;

typedef struct {
    stbc_channel_workspace* work;
    stbc_delay_basis basis;
    double powers[STBC_MAX_TERMS]; /**< Of each term's coefficient. */
    double power;                  /**< Of an entry of the channel. */
    float* observations;           /**< [slots][rx * n][2][width] */
    double* variances;             /**< [slots]: of their noise. */
    int observed;                  /**< The slots before this have one. */

    /** Of the last estimate: the error variance of an entry's mean, and of its slope. */
    double error, slope_error;
    double pilot_slope_error; /**< As a share of the slope's power, when the pilot was observed. */
} stbc_channel_tracker;

void stbc_channel_workspace_init(stbc_channel_workspace* work, const stbc_kernels* kernels, int rx,
                                 int max_tx, stbc_arena* arena);
void stbc_channel_workspace_start(stbc_channel_workspace* work, int n, stbc_motion motion);

/** @param max_symbols The most of slots * n. */
void stbc_channel_tracker_init(stbc_channel_tracker* tracker, stbc_channel_workspace* work,
                               int max_symbols, stbc_arena* arena);

/** Starts from the pilot's least-squares estimate, once the basis is filled. */
void stbc_channel_tracker_start(stbc_channel_tracker* tracker, const float* estimate,
                                double noise_variance);

/** For a slot up to the first that has not been observed. Valid until the workspace's next. */
stbc_sheet_channel stbc_estimate_channel(stbc_channel_tracker* tracker, int slot);

/** What was sent in a slot, as far as is known. */
typedef struct {
    const float* mean;
    /** Of its entries; and the share of the noise that the mean has absorbed. NULL if it is known.
     */
    const stbc_per_subcarrier *variance, *absorbed;
} stbc_soft_sheet;

/** Follows stbc_estimate_channel() for the same slot, which it writes the observation of.
 * @param noise_variance Of a sample where a subcarrier's weight is 1, with all that the model
 * leaves out.
 * @param nuller [rx][rx], for a slot that must not be heard from some directions; or NULL.
 * @return What that noise variance is, going by this slot. */
double stbc_observe_channel(stbc_channel_tracker* tracker, int slot, const float* received,
                            const stbc_soft_sheet* sent, double noise_variance,
                            const stbc_complex* nuller);
