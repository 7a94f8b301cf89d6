// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors that the pda_fast kernels serve.
#include "coding/link.h"
#include "detect/detector.h"
#include "support/numbers.h"

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS };

// Problems with priors go through the receiver's kernel, a sheet's worth at a time.
struct stbc_prior_workspace {
    stbc_sheet_posterior posterior;
    stbc_per_subcarrier noise_variance;
    float *received, *channel, *priors, *llrs;
    stbc_complex* arrays;
};

struct stbc_prior_workspace* stbc_prior_workspace_create(const stbc_link* link, stbc_arena* arena)
{
    struct stbc_prior_workspace* self = STBC_TAKE(arena, struct stbc_prior_workspace, 1);
    if (!self)
        return NULL;
    const size_t n = link->code.n;
    self->posterior.prior_means = STBC_TAKE(arena, float, stbc_sheet_floats(n * n));
    self->posterior.equalised = STBC_TAKE(arena, float, stbc_sheet_floats(n * n));
    self->received = STBC_TAKE(arena, float, stbc_sheet_floats(link->rx * n));
    self->channel = STBC_TAKE(arena, float, stbc_sheet_floats(link->rx * n));
    self->priors = STBC_TAKE(arena, float, SUBCARRIERS* n* n * 2 * STBC_MAX_AXIS_BITS);
    self->llrs = STBC_TAKE(arena, float, SUBCARRIERS* n* n * 2 * STBC_MAX_AXIS_BITS);
    self->arrays = STBC_TAKE(arena, stbc_complex, SUBCARRIERS * n * stbc_max(n, link->rx));
    return self;
}

static void load_sheet(const stbc_detector* detector, const stbc_problem* problems, size_t count,
                       bool channel, float* sheet)
{
    const size_t size = (size_t)detector->link->rx * detector->link->code.n;
    const stbc_complex* arrays[SUBCARRIERS];
    for (size_t k = 0; k < SUBCARRIERS; k++) {
        stbc_complex* scaled = detector->priors->arrays + stbc_min(k, count - 1) * size;
        for (size_t i = 0; k < count && i < size; i++)
            scaled[i] =
                (channel ? problems[k].channel : problems[k].received)[i] * problems[k].gain;
        arrays[k] = scaled;
    }
    detector->kernels->arrays_to_sheet(arrays, (int)size, sheet);
}

static void detect_sheet(const stbc_detector* detector, int iterations,
                         const stbc_problem* problems, size_t count)
{
    struct stbc_prior_workspace* self = detector->priors;
    const size_t bits = stbc_link_bits(detector->link);
    const size_t symbols = (size_t)detector->link->code.n * detector->link->code.n;
    load_sheet(detector, problems, count, true, self->channel);
    load_sheet(detector, problems, count, false, self->received);
    for (size_t k = 0; k < SUBCARRIERS; k++) {
        const stbc_problem* problem = &problems[stbc_min(k, count - 1)];
        self->noise_variance.of[k] = problem->noise_variance;
        for (size_t i = 0; i < bits; i++)
            self->priors[k * bits + i] = stbc_usable_prior(problem->priors[i]);
    }
    self->posterior.started = false;
    const stbc_sheet_problem sheet = {self->received, self->channel, &self->noise_variance,
                                      self->priors,   self->llrs,    .subcarrier_step = bits};
    detector->kernels->detect_sheet(detector->link, &sheet, iterations, &self->posterior,
                                    detector->scratch);
    if (problems->symbols)
        detector->kernels->sheet_to_arrays(self->posterior.equalised, (int)symbols, self->arrays,
                                           symbols);
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < bits; i++)
            problems[k].llrs[i] =
                (float)stbc_clamp(self->llrs[k * bits + i] + self->priors[k * bits + i],
                                  -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
        if (problems[k].symbols)
            memcpy(problems[k].symbols, self->arrays + k * symbols, symbols * sizeof(stbc_complex));
    }
}

void stbc_run_pda_fast(const stbc_detector* detector, int iterations, const stbc_problem* problems,
                       size_t count)
{
    if (count == 0 || !problems->priors)
        detector->kernels->pda_fast(detector->link, iterations, problems, count, detector->scratch);
    else
        for (size_t first = 0; first < count; first += SUBCARRIERS)
            detect_sheet(detector, iterations, problems + first,
                         stbc_min(SUBCARRIERS, count - first));
}

static void detect_pda_fast(const stbc_detector* detector, const stbc_problem* problems,
                            size_t count)
{
    stbc_run_pda_fast(detector, detector->iterations, problems, count);
}

static void detect_mmse(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    stbc_run_pda_fast(detector, 1, problems, count);
}

const stbc_method stbc_method_pda_fast = {"pda-fast", STBC_PDA_FAST_ITERATIONS, NULL,
                                          detect_pda_fast, true};
const stbc_method stbc_method_mmse = {"mmse", 1, NULL, detect_mmse, true};
