// SPDX-License-Identifier: GPL-3.0-or-later
// An iteration of pda-fast, but for its linear algebra. detect/README.md has the equations.
//
// Either each lane holds a matrix of its own, or one matrix fills all the lanes. Then the values
// that belong to the whole matrix are the same in every lane.
#pragma once

#include "kernels/lanes.h"

/** An iteration that is known to be the last need not prepare another. */
typedef enum {
    PDA_GOES_ON,
    PDA_ENDS_CHECKED,  /**< It still widens t if the symbols are too far from the constellation. */
    PDA_ENDS_UNCHECKED /**< It ends with the linear step. */
} pda_ending;

typedef struct {
    const stbc_link* link;
    int most_iterations;
    bool one_matrix;
    int count; /**< Entries of the arrays below. */

    pda_ending ending;
    vfloat noise_variance;
    const vfloat* priors;  /**< LLRs [count][bits], or NULL. */
    vint iteration;        /**< Iterations done. Set it to zero to start on a new matrix. */
    vcomplex* prior_means; /**< m */
    vfloat prior_variance; /**< v */

    vcomplex* equalised;       /**< In, x; out, r: each symbol plus noise. */
    vfloat equalised_variance; /**< Out, t: the variance of that noise. */
    vfloat linear_variance;    /**< Out: t of the first iteration. */
} pda_state;

/** One iteration alone is the linear MMSE detector. */
INLINE pda_ending pda_ending_for(int most_iterations)
{
    return most_iterations == 1 ? PDA_ENDS_UNCHECKED : PDA_GOES_ON;
}

/** What the linear step adds to the diagonal of G. */
INLINE vfloat pda_fast_shift(const pda_state* state)
{
    return state->noise_variance / state->prior_variance;
}

/** The share of a symbol that the linear step leaves to its prior: 1 - a. */
INLINE vfloat pda_fast_unresolved(vfloat shift, vfloat trace, int n)
{
    return vclamp(shift * trace / (float)n, 1e-9F, 1 - 1e-6F);
}

/** Carries on from x = unmap((G + shift I)^-1 (Z + shift map(m))).
 * @param trace Of that inverse.
 * @param work Room for `count` entries.
 * @return The lanes that have converged or used their iterations. */
vint TIERED(pda_fast_step)(pda_state* state, vfloat trace, vcomplex* work);

/** A whole iteration with a matrix in each lane, from padded G and Z. It leaves the posterior means
 * at the start of @p work, which has room for padded_size(n) + solver_work_size(n) entries. */
vint TIERED(pda_fast_iterate)(pda_state* state, vcomplex* gram, vcomplex* matched, vcomplex* work);

/** Writes the posterior means to @p means, and makes the next linear step's priors from them.
 * @return Their variance. */
vfloat TIERED(pda_fast_update_posterior)(pda_state* state, float damping, vcomplex* means);

/** Readies some lanes for a new matrix. */
void TIERED(pda_fast_reset)(pda_state* state, vint which);

/** How far to distrust the LLRs of the last iteration: the scaling that scale_llrs takes. */
vfloat TIERED(pda_fast_llr_scaling)(const pda_state* state);

/** The two ways to lay matrices out, with the contract of pda_fast in kernels.h. By rows is for the
 * Fourier codes of 16 and 32 antennas only. */
__typeof__(TIERED(pda_fast)) TIERED(pda_fast_by_lanes), TIERED(pda_fast_by_rows);

#define pda_fast_iterate TIERED(pda_fast_iterate)
#define pda_fast_update_posterior TIERED(pda_fast_update_posterior)
#define pda_fast_reset TIERED(pda_fast_reset)
#define pda_fast_step TIERED(pda_fast_step)
#define pda_fast_llr_scaling TIERED(pda_fast_llr_scaling)
