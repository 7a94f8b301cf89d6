// SPDX-License-Identifier: GPL-3.0-or-later
// One iteration of pda-fast on one matrix per lane. docs/algorithms.md has the equations.
#pragma once

#include "kernels/algebra.h"

typedef struct {
    vcomplex* gram;    /**< G = H^H H: the upper triangle, padded. */
    vcomplex* matched; /**< Z = H^H Y, padded. */
    vfloat noise_variance;

    vint iteration;        /**< Iterations done. Set it to zero to start a lane on a new matrix. */
    vcomplex* prior_means; /**< m: [n * n] */
    vfloat prior_variance; /**< v */

    vcomplex* equalised;       /**< Out, r: [n * n], each symbol plus noise. */
    vfloat equalised_variance; /**< Out, t: the variance of that noise. */
    vfloat linear_variance;    /**< Out: t of the first iteration. */
} pda_lanes;

/** @param work Room for padded_size(n) + solver_work_size(n) entries.
 * @return The lanes that have converged or used their iterations. Their priors are reset. */
vint TIERED(pda_fast_step)(const stbc_link* link, int iterations, pda_lanes* lanes, vcomplex* work);

/** How far to distrust the LLRs of the last iteration: the caution that temper_llrs takes. */
vfloat TIERED(pda_fast_caution)(int n, const pda_lanes* lanes);

#define pda_fast_step TIERED(pda_fast_step)
#define pda_fast_caution TIERED(pda_fast_caution)
