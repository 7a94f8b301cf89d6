// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/pda_fast_step.h"

#include "kernels/code_map.h"
#include "kernels/soft_qam.h"

// Early iterations converge fastest undamped; later ones would oscillate.
static const int UNDAMPED_ITERATIONS = 6;
static const float LATE_DAMPING = 0.3F;
// Stop when about this many symbol errors are expected in the matrix,
static const float NEGLIGIBLE_ERRORS = 0.005F;
// or when the priors move by this share of the interference and noise that remain.
static const float NEGLIGIBLE_MOVE = 0.004F;

// The linear MMSE estimate given the priors, less each symbol's own prior.
static void equalise(const stbc_code* code, pda_lanes* lanes, vcomplex* work)
{
    const int n = code->n;
    const matrix sides = padded(work, n);
    const matrix matched = padded(lanes->matched, n);
    const vfloat shift = lanes->noise_variance / lanes->prior_variance;

    map_symbols(code, lanes->prior_means, sides);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            vcomplex* side = at(sides, i, j);
            side->re = at(matched, i, j)->re + shift * side->re;
            side->im = at(matched, i, j)->im + shift * side->im;
        }
    }
    const vfloat trace = solve_shifted(lanes->gram, shift, n, sides, n, work + padded_size(n));
    unmap_matrix(code, sides, lanes->equalised);

    const vfloat unresolved = vclamp(shift * trace / (float)n, 1e-9F, 1 - 1e-6F);
    const vfloat gain = 1 / (1 - unresolved);
    const vfloat* means = (const vfloat*)lanes->prior_means;
    vfloat* equalised = (vfloat*)lanes->equalised;
    for (int i = 0; i < 2 * n * n; i++)
        equalised[i] = vclamp(means[i] + (equalised[i] - means[i]) * gain, -1e4F, 1e4F);
    lanes->equalised_variance = lanes->prior_variance * unresolved * gain;
}

// Expectation propagation: the next prior is the posterior with the observation divided out.
// Returns the mean squared move of the prior means, before damping.
static vfloat feed_back(pda_lanes* lanes, int count, const vcomplex* posterior, vfloat variance)
{
    const vfloat step =
        vselect(lanes->iteration < UNDAMPED_ITERATIONS, splat(1), splat(1 - LATE_DAMPING));
    const vfloat ratio = vmin(variance / lanes->equalised_variance, splat(0.95F));
    const vfloat gain = 1 / (1 - ratio);

    const vcomplex* equalised = lanes->equalised;
    vcomplex* means = lanes->prior_means;
    vcomplex moved = {0};
    for (int i = 0; i < count; i++) {
        const vfloat re = (posterior[i].re - ratio * equalised[i].re) * gain - means[i].re;
        const vfloat im = (posterior[i].im - ratio * equalised[i].im) * gain - means[i].im;
        means[i].re += step * re;
        means[i].im += step * im;
        moved.re += re * re;
        moved.im += im * im;
    }
    const vfloat target = ratio * gain * lanes->equalised_variance;
    // Below this floor, single precision cannot tell the estimate from the prior.
    const vfloat floor = vmin(1e-3F * lanes->noise_variance, splat(1));
    lanes->prior_variance = vmax(step * target + (1 - step) * lanes->prior_variance, floor);
    return (moved.re + moved.im) / (float)count;
}

static void reset_priors(pda_lanes* lanes, int count, vint which)
{
    vfloat* means = (vfloat*)lanes->prior_means;
    for (int i = 0; i < 2 * count; i++)
        means[i] = (vfloat)((vint)means[i] & ~which);
    lanes->prior_variance = vselect(which, splat(1), lanes->prior_variance);
}

vint pda_fast_step(const stbc_link* link, int iterations, pda_lanes* lanes, vcomplex* work)
{
    const stbc_constellation* constellation = &link->constellation;
    const int n = link->code.n;
    const int count = n * n;
    equalise(&link->code, lanes, work);
    if (iterations == 1)
        return ~(vint){0};
    lanes->linear_variance =
        vselect(lanes->iteration == 0, lanes->equalised_variance, lanes->linear_variance);

    // A matrix that is settling on a wrong answer has symbols further from the constellation than
    // their variance explains. Widening the variance lets it move on, and keeps its LLRs modest.
    const vfloat predicted = lanes->equalised_variance;
    posterior_spread spread =
        posterior_means(constellation, lanes->equalised, predicted, count, work);
    const vfloat measured = spread.distance + spread.variance;
    const vint inconsistent = measured > predicted * (1 + 3.F / (float)n);
    if (any_lane(inconsistent)) {
        lanes->equalised_variance = vselect(inconsistent, 2 * measured - predicted, predicted);
        spread = posterior_means(constellation, lanes->equalised, lanes->equalised_variance, count,
                                 work);
    }

    const vfloat remaining = lanes->prior_variance + lanes->noise_variance;
    const vfloat moved = feed_back(lanes, count, work, spread.variance);
    const float spacing = 2 * constellation->unit;
    const vint certain = spread.variance * (float)count < NEGLIGIBLE_ERRORS * spacing * spacing;
    const vint settled = moved < NEGLIGIBLE_MOVE * remaining;

    lanes->iteration += 1;
    const vint done = ((certain | settled) & ~inconsistent) | (lanes->iteration >= iterations);
    if (any_lane(done))
        reset_priors(lanes, count, done);
    return done;
}

// t is exact only for large arrays. It errs the more, the more of it was won by feedback, unless
// no interference is left. The constants were fitted to simulations of 4 to 16 antennas.
vfloat pda_fast_caution(int n, const pda_lanes* lanes)
{
    const vfloat t = lanes->equalised_variance;
    const vfloat won = vlog(vmax(lanes->linear_variance / t, splat(1)));
    const vfloat interference = vmax(t / lanes->noise_variance - 1, splat(0));
    return 4.5F / (float)n * won * interference / (interference + (float)(n * n) / 120);
}
