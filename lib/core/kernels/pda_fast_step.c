// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/pda_fast_step.h"

#include "kernels/soft_qam.h"

// Early iterations converge fastest undamped; later ones would oscillate.
static const int UNDAMPED_ITERATIONS = 6;
static const float LATE_DAMPING = 0.3F;
// Stop when about this many symbol errors are expected in the matrix,
static const float NEGLIGIBLE_ERRORS = 0.005F;
// or when the priors move by this share of the interference and noise that remain;
static const float NEGLIGIBLE_MOVE = 0.004F;
// but while the symbols are noisier than they should be, only when they have all but stopped.
static const float STANDSTILL = 1e-5F;
// The posterior variance over the observation's. At 1 the next prior would have no precision.
static const float MAX_VARIANCE_RATIO = 0.95F;
// Below this share of the noise, single precision cannot tell the estimate from the prior.
static const float MIN_PRIOR_VARIANCE = 1e-3F;
// The variance of n * n symbols is measured to 1 / n; this many times that is no chance.
static const float INCONSISTENT_DEVIATIONS = 3;
// Fitted so that bits are wrong as often as their LLRs say, in simulations of 4 to 16 antennas: the
// LLR scaling, times n; and n * n over the interference at which half of it applies.
static const float LLR_SCALING = 4.5F;
static const float HALF_SCALING_DIVISOR = 120;

void TIERED(pda_fast)(const stbc_link* link, int iterations, const stbc_problem* problems,
                      size_t count, void* scratch)
{
    // With a matrix in each lane, these sizes would not fit in the first-level cache.
    if (link->code.fourier && link->code.n % 16 == 0)
        TIERED(pda_fast_by_rows)(link, iterations, problems, count, scratch);
    else
        TIERED(pda_fast_by_lanes)(link, iterations, problems, count, scratch);
}

// From each lane's mean to the matrix's.
INLINE vfloat whole(const pda_state* state, vfloat mean)
{
    return state->one_matrix ? splat(lane_sum(mean) / LANES) : mean;
}

// Takes each symbol's own prior out of the linear estimate.
static void remove_priors(pda_state* state, vfloat trace)
{
    const vfloat unresolved =
        pda_fast_unresolved(pda_fast_shift(state), trace, state->link->code.n);
    const vfloat gain = 1 / (1 - unresolved);
    const vfloat* means = (const vfloat*)state->prior_means;
    vfloat* equalised = (vfloat*)state->equalised;
    for (int i = 0, end = 2 * state->count; i < end; i++)
        equalised[i] = vclamp(means[i] + (equalised[i] - means[i]) * gain, -1e4F, 1e4F);
    state->equalised_variance = state->prior_variance * unresolved * gain;
}

static posterior_spread denoise(const pda_state* state, vcomplex* means)
{
    const posterior_spread spread =
        posterior_means(&state->link->constellation, state->equalised, state->equalised_variance,
                        state->priors, state->count, means);
    return (posterior_spread){whole(state, spread.variance), whole(state, spread.distance)};
}

// Expectation propagation: the next prior is the posterior with the observation divided out.
// Returns the mean squared move of the prior means, before damping.
static vfloat feed_back(pda_state* state, const vcomplex* posterior, vfloat variance, vfloat step)
{
    const vfloat ratio = vmin(variance / state->equalised_variance, splat(MAX_VARIANCE_RATIO));
    const vfloat gain = 1 / (1 - ratio);

    const int count = state->count;
    const vcomplex* equalised = state->equalised;
    vcomplex* means = state->prior_means;
    vcomplex moved = {0};
    for (int i = 0; i < count; i++) {
        const vfloat re = (posterior[i].re - ratio * equalised[i].re) * gain - means[i].re;
        const vfloat im = (posterior[i].im - ratio * equalised[i].im) * gain - means[i].im;
        means[i].re += step * re;
        means[i].im += step * im;
        moved.re += re * re;
        moved.im += im * im;
    }
    const vfloat target = ratio * gain * state->equalised_variance;
    const vfloat floor = vmin(MIN_PRIOR_VARIANCE * state->noise_variance, splat(1));
    state->prior_variance = vmax(step * target + (1 - step) * state->prior_variance, floor);
    return whole(state, (moved.re + moved.im) / (float)count);
}

vfloat pda_fast_update_posterior(pda_state* state, float damping, vcomplex* means)
{
    const vfloat variance = denoise(state, means).variance;
    feed_back(state, means, variance, splat(1 - damping));
    return variance;
}

void pda_fast_reset(pda_state* state, vint which)
{
    vfloat* means = (vfloat*)state->prior_means;
    for (int i = 0, end = 2 * state->count; i < end; i++)
        means[i] = (vfloat)((vint)means[i] & ~which);
    state->prior_variance = vselect(which, splat(1), state->prior_variance);
}

// A matrix that is settling on a wrong answer has symbols further from the constellation than their
// variance explains. Widening the variance lets it move on, and keeps its LLRs modest.
static vint widen_if_inconsistent(pda_state* state, posterior_spread spread)
{
    const vfloat predicted = state->equalised_variance;
    const vfloat measured = spread.distance + spread.variance;
    const vint inconsistent =
        measured > predicted * (1 + INCONSISTENT_DEVIATIONS / (float)state->link->code.n);
    state->equalised_variance = vselect(inconsistent, 2 * measured - predicted, predicted);
    return inconsistent;
}

vint pda_fast_step(pda_state* state, vfloat trace, vcomplex* work)
{
    const int n = state->link->code.n;
    remove_priors(state, trace);
    state->linear_variance =
        vselect(state->iteration == 0, state->equalised_variance, state->linear_variance);
    if (state->ending == PDA_ENDS_UNCHECKED)
        return ~(vint){0};
    posterior_spread spread = denoise(state, work);
    const vint inconsistent = widen_if_inconsistent(state, spread);
    if (state->ending == PDA_ENDS_CHECKED)
        return ~(vint){0};
    if (any_lane(inconsistent))
        spread = denoise(state, work);
    const float spacing = 2 * state->link->constellation.unit;
    const vint certain = spread.variance * (float)(n * n) < NEGLIGIBLE_ERRORS * spacing * spacing;
    if (state->one_matrix && (certain & ~inconsistent)[0])
        return ~(vint){0};

    const vfloat remaining = state->prior_variance + state->noise_variance;
    const vfloat moved = feed_back(
        state, work, spread.variance,
        vselect(state->iteration < UNDAMPED_ITERATIONS, splat(1), splat(1 - LATE_DAMPING)));
    const vint settled = moved < NEGLIGIBLE_MOVE * remaining;

    state->iteration += 1;
    return ((certain | settled) & ~inconsistent) | (moved < STANDSTILL * remaining) |
           (state->iteration >= state->most_iterations);
}

// t is exact only for large arrays. It errs the more, the more of it was won by feedback, unless
// no interference is left.
vfloat pda_fast_llr_scaling(const pda_state* state)
{
    const float n = (float)state->link->code.n;
    const vfloat t = state->equalised_variance;
    const vfloat won = vlog(vmax(state->linear_variance / t, splat(1)));
    const vfloat interference = vmax(t / state->noise_variance - 1, splat(0));
    return LLR_SCALING / n * won * interference / (interference + n * n / HALF_SCALING_DIVISOR);
}
