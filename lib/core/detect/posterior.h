// SPDX-License-Identifier: GPL-3.0-or-later
// A Gaussian posterior for each real symbol, and what the samples say about one symbol given the
// posteriors of all others. This is the linear algebra of the paper's Table I, without an inverse:
// it keeps S = H' D^-1 H and z = H' D^-1 (y - u), where u and D are the mean and covariance of y.
#pragma once

#include "detect/observation.h"
#include "detect/real_model.h"

typedef struct {
    stbc_real_model model; /**< S, less the pending updates, and z. */
    const stbc_kernels* kernels;
    double* means;
    double* variances;
    double* diagonal; /**< Of S, up to date. */
    /** A change of variance is a rank-one update of S. They are applied in batches. */
    double* pending_rows;
    double pending_weights[STBC_MAX_OUTER_PRODUCTS];
    int pending;
} stbc_posterior;

void stbc_posterior_init(stbc_posterior* posterior, const stbc_detector* detector,
                         stbc_arena* arena);

/** Starts on a problem, with zero means and the constellation's variances.
 * @param noise_variance Of each real sample, after the problem's gain. */
void stbc_posterior_load(stbc_posterior* posterior, const stbc_problem* problem,
                         double noise_variance);

stbc_observation stbc_posterior_observe(const stbc_posterior* posterior, int index);

/** A change too small to matter to the others is put off until it has grown. */
void stbc_posterior_set(stbc_posterior* posterior, int index, double mean, double variance);
