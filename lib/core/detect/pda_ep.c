// SPDX-License-Identifier: GPL-3.0-or-later
// PDA with one variance for each real symbol, and expectation propagation as its feedback: a
// symbol's feedback is its posterior with its own observation divided out, so nothing counts twice.
#include "detect/posterior.h"

#include <math.h>

// The share of the old precision that an update keeps.
static const double DAMPING = 0.9;
// A posterior may be no sharper than this share of its observation's variance, or an early wrong
// decision could never be undone.
static const double MIN_VARIANCE = 0.03;
// Stop when about this many symbol errors are expected in the matrix.
static const double NEGLIGIBLE_ERRORS = 1e-3;

static void* create_state(const stbc_detector* detector, stbc_arena* arena)
{
    stbc_posterior* posterior = STBC_TAKE(arena, stbc_posterior, 1);
    if (posterior)
        stbc_posterior_init(posterior, detector, arena);
    return posterior;
}

// Returns the symbol's posterior variance.
static double update_symbol(stbc_posterior* posterior, const stbc_constellation* qam, int index)
{
    const stbc_observation seen = stbc_posterior_observe(posterior, index);
    const stbc_observation own =
        stbc_level_posterior(qam, stbc_real_model_axis(&posterior->model, index), seen);
    const double variance = fmax(own.variance, MIN_VARIANCE * seen.variance);
    const double precision = 1 / variance - 1 / seen.variance;
    if (precision > 0) {
        const double weighted_mean = own.value / variance - seen.value / seen.variance;
        const double kept = DAMPING / posterior->variances[index];
        const double new_variance = 1 / (kept + (1 - DAMPING) * precision);
        const double new_mean =
            new_variance * (kept * posterior->means[index] + (1 - DAMPING) * weighted_mean);
        stbc_posterior_set(posterior, index, new_mean, new_variance);
    }
    return own.variance;
}

static void detect(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    stbc_posterior* posterior = detector->state;
    const stbc_constellation* qam = &detector->link->constellation;
    for (const stbc_problem* problem = problems; problem < problems + count; problem++) {
        stbc_posterior_load(posterior, problem, problem->noise_variance / 2);
        for (int iteration = 0; iteration < detector->iterations; iteration++) {
            double variance = 0;
            for (int i = 0; i < posterior->model.size; i++)
                variance += update_symbol(posterior, qam, i);
            if (variance < NEGLIGIBLE_ERRORS * 4 * qam->unit * qam->unit)
                break;
        }
        for (int i = 0; i < posterior->model.size; i++) {
            const stbc_observation seen = stbc_posterior_observe(posterior, i);
            double llrs[STBC_MAX_AXIS_BITS];
            stbc_level_llrs(qam, stbc_real_model_axis(&posterior->model, i), seen, true, llrs);
            stbc_real_model_report(&posterior->model, problem, i, llrs, seen.value);
        }
    }
}

const stbc_method stbc_method_pda_ep = {"pda-ep", 30, create_state, detect, false};
