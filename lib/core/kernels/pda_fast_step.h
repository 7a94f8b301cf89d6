// SPDX-License-Identifier: GPL-3.0-or-later
// An iteration of pda-fast, but for its linear algebra. docs/algorithms.md has the equations.
//
// Either each lane holds a matrix of its own, or one matrix fills all the lanes. Then the values
// that belong to the whole matrix are the same in every lane.
#pragma once

#include "kernels/lanes.h"

typedef struct {
    const stbc_link* link;
    int most_iterations;
    bool one_matrix;
    int count; /**< Entries of the arrays below. */

    vfloat noise_variance;
    vint iteration;        /**< Iterations done. Set it to zero to start on a new matrix. */
    vcomplex* prior_means; /**< m */
    vfloat prior_variance; /**< v */

    vcomplex* equalised;       /**< In, x; out, r: each symbol plus noise. */
    vfloat equalised_variance; /**< Out, t: the variance of that noise. */
    vfloat linear_variance;    /**< Out: t of the first iteration. */
} pda_state;

/** What the linear step adds to the diagonal of G. */
INLINE vfloat pda_fast_shift(const pda_state* state)
{
    return state->noise_variance / state->prior_variance;
}

/** Carries on from x = unmap((G + shift I)^-1 (Z + shift map(m))).
 * @param trace Of that inverse.
 * @param work Room for `count` entries.
 * @return The lanes that have converged or used their iterations. Their priors are reset. */
vint TIERED(pda_fast_step)(pda_state* state, vfloat trace, vcomplex* work);

/** How far to distrust the LLRs of the last iteration: the caution that temper_llrs takes. */
vfloat TIERED(pda_fast_caution)(const pda_state* state);

/** The two ways to lay matrices out, with the contract of pda_fast in kernels.h. By rows is for the
 * Fourier codes of 16 and 32 antennas only. */
__typeof__(TIERED(pda_fast)) TIERED(pda_fast_by_lanes), TIERED(pda_fast_by_rows);

#define pda_fast_step TIERED(pda_fast_step)
#define pda_fast_caution TIERED(pda_fast_caution)
