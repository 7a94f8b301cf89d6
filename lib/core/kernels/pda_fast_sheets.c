// SPDX-License-Identifier: GPL-3.0-or-later
// pda-fast on sheets: with priors, and going on from an earlier round.
#include "kernels/code_map.h"
#include "kernels/pda_fast_step.h"
#include "kernels/soft_qam.h"

#include <limits.h>

enum {
    GROUPS = STBC_SHEET_SUBCARRIERS / LANES,
    RESUMED_ITERATION = 100 // late enough to be damped
};

// That of an observation which says nothing.
static const float UNSEEN_VARIANCE = 1e6F;

static const vfloat* load_priors(const stbc_link* link, const stbc_sheet_problem* problem,
                                 int group, void** scratch)
{
    if (!problem->priors)
        return NULL;
    const int bits = link->code.n * link->code.n * link->constellation.bits;
    vfloat* priors = (vfloat*)carve(scratch, (bits + 1) / 2);
    load_strided(problem->priors + group * LANES * problem->subcarrier_step,
                 problem->subcarrier_step, LANES, bits, priors);
    return priors;
}

static void scale_entries(vcomplex* entries, int count, vfloat factor)
{
    for (int i = 0; i < count; i++)
        entries[i] = (vcomplex){entries[i].re * factor, entries[i].im * factor};
}

// Writes G = H^H H, at the scale that makes its trace n. Returns that scale.
static vfloat make_gram(const stbc_link* link, matrix h, matrix gram)
{
    const int n = link->code.n;
    product(gram, transposed(h), h, n, link->rx, n, CONJUGATE | UPPER);
    vfloat trace = splat(1e-20F);
    for (int i = 0; i < n; i++)
        trace += at(gram, i, i)->re;
    const vfloat scale = (float)n / trace;
    for (int i = 0; i < n; i++)
        scale_entries(at(gram, i, i), n - i, scale);
    return scale;
}

static vfloat scaled_noise(const stbc_sheet_problem* problem, int group, vfloat scale)
{
    return vclamp(*values_of(problem->noise_variance, group) * scale, STBC_MIN_NOISE,
                  STBC_MAX_NOISE);
}

static void write_llrs(const pda_state* state, vfloat scaling, const stbc_sheet_problem* problem,
                       size_t first, vfloat* work)
{
    const int bits = state->count * state->link->constellation.bits;
    posterior_llrs(&state->link->constellation, state->equalised, state->equalised_variance,
                   state->priors, state->count, work);
    if (any_lane(scaling > 0))
        scale_llrs(scaling, bits, work);
    store_apart(work, bits, problem->llrs + first, problem->subcarrier_step);
}

void TIERED(equalise_sheets)(const stbc_link* link, const stbc_sheet_problem* problem, int count,
                             size_t sheet_step, float* equalised, void* scratch)
{
    const int n = link->code.n;
    const int rx = link->rx;
    const matrix gram = padded(carve(&scratch, padded_size(n)), n);
    const matrix filter = {carve(&scratch, n * (rx | 1)), rx | 1, 1};
    vcomplex* symbols = carve(&scratch, n * n);
    for (int group = 0; group < GROUPS; group++) {
        const matrix h = packed(group_of(problem->channel, rx * n, group), n);
        const vfloat scale = make_gram(link, h, gram);
        for (int i = 0; i < n; i++)
            for (int r = 0; r < rx; r++)
                *at(filter, i, r) = (vcomplex){at(h, r, i)->re * scale, at(h, r, i)->im * -scale};
        const vfloat noise = scaled_noise(problem, group, scale);
        const vfloat unresolved =
            pda_fast_unresolved(noise, solve_shifted(gram.data, noise, n, filter, rx, scratch), n);
        scale_entries(filter.data, n * (rx | 1), 1 / (1 - unresolved));

        pda_state state = {link, .count = n * n,
                           .equalised_variance = unresolved / (1 - unresolved)};
        for (int i = 0; i < count; i++) {
            const float* received = problem->received + i * sheet_step;
            product(padded(scratch, n), filter, packed(group_of(received, rx * n, group), n), n, rx,
                    n, 0);
            state.equalised = equalised
                                  ? group_of(equalised + i * stbc_sheet_floats(n * n), n * n, group)
                                  : symbols;
            unmap_matrix(&link->code, padded(scratch, n), state.equalised);
            write_llrs(&state, splat(0), problem,
                       group * LANES * problem->subcarrier_step +
                           i * n * n * link->constellation.bits,
                       scratch);
        }
    }
}

static pda_state resume(const stbc_link* link, stbc_sheet_posterior* posterior, int group)
{
    const int count = link->code.n * link->code.n;
    return (pda_state){link,
                       INT_MAX,
                       .count = count,
                       .iteration = (vint){0} + RESUMED_ITERATION,
                       .prior_means = group_of(posterior->prior_means, count, group),
                       .prior_variance = *values_of(&posterior->prior_variance, group),
                       .equalised = group_of(posterior->equalised, count, group),
                       .equalised_variance = *values_of(&posterior->equalised_variance, group),
                       .linear_variance = *values_of(&posterior->linear_variance, group)};
}

static void start(pda_state* state, vcomplex* work)
{
    state->iteration = (vint){0};
    state->prior_variance = splat(1);
    memset(state->prior_means, 0, state->count * sizeof(vcomplex));
    if (!state->priors)
        return;
    memset(state->equalised, 0, state->count * sizeof(vcomplex));
    state->equalised_variance = splat(UNSEEN_VARIANCE);
    pda_fast_update_posterior(state, 0, work);
}

// A lane keeps what it had when it was done, so that it does not depend on its neighbours.
static void iterate_until_done(pda_state* state, int iterations, pda_ending ending, vcomplex* gram,
                               vcomplex* matched, void* scratch)
{
    vcomplex* results = state->equalised;
    vcomplex* latest = carve(&scratch, state->count);
    vfloat variance = {0};
    vint done = {0};
    for (int i = 0; i < iterations && any_lane(~done); i++) {
        state->equalised = any_lane(done) ? latest : results;
        state->ending = i == iterations - 1 ? ending : PDA_GOES_ON;
        const vint ends = pda_fast_iterate(state, gram, matched, scratch);
        for (int k = 0; state->equalised == latest && k < state->count; k++)
            results[k] = (vcomplex){vselect(done, results[k].re, latest[k].re),
                                    vselect(done, results[k].im, latest[k].im)};
        variance = vselect(done, variance, state->equalised_variance);
        done |= ends;
    }
    state->equalised = results;
    state->equalised_variance = variance;
}

void TIERED(detect_sheet)(const stbc_link* link, const stbc_sheet_problem* problem, int iterations,
                          stbc_sheet_posterior* posterior, void* scratch)
{
    const int n = link->code.n;
    const int rx = link->rx;
    const matrix gram = padded(carve(&scratch, padded_size(n)), n);
    const matrix matched = padded(carve(&scratch, padded_size(n)), n);
    for (int group = 0; group < GROUPS; group++) {
        void* work = scratch;
        const matrix h = packed(group_of(problem->channel, rx * n, group), n);
        const vfloat scale = make_gram(link, h, gram);
        product(matched, transposed(h), packed(group_of(problem->received, rx * n, group), n), n,
                rx, n, CONJUGATE);
        scale_entries(matched.data, padded_size(n), scale);

        pda_state state = resume(link, posterior, group);
        state.priors = load_priors(link, problem, group, &work);
        state.noise_variance = scaled_noise(problem, group, scale);
        if (!posterior->started)
            start(&state, work);
        iterate_until_done(&state, iterations,
                           problem->noise_is_certain ? PDA_ENDS_UNCHECKED : PDA_ENDS_CHECKED,
                           gram.data, matched.data, work);
        write_llrs(&state, pda_fast_llr_scaling(&state), problem,
                   group * LANES * problem->subcarrier_step, work);
        *values_of(&posterior->prior_variance, group) = state.prior_variance;
        *values_of(&posterior->equalised_variance, group) = state.equalised_variance;
        *values_of(&posterior->linear_variance, group) = state.linear_variance;
    }
    posterior->started = true;
}

void TIERED(update_posterior)(const stbc_link* link, const stbc_sheet_problem* problem,
                              float damping, bool with_soft, stbc_sheet_posterior* posterior,
                              void* scratch)
{
    const int n = link->code.n;
    vcomplex* means = carve(&scratch, n * n);
    for (int group = 0; group < GROUPS; group++) {
        void* work = scratch;
        pda_state state = resume(link, posterior, group);
        state.priors = load_priors(link, problem, group, &work);
        state.noise_variance = state.equalised_variance; // only bounds the next prior's variance
        const vfloat variance = pda_fast_update_posterior(&state, damping, means);
        if (with_soft)
            map_symbols(&link->code, means, packed(group_of(posterior->soft, n * n, group), n));
        *values_of(&posterior->soft_variance, group) = variance;
        *values_of(&posterior->prior_variance, group) = state.prior_variance;
        *values_of(&posterior->absorbed, group) =
            vmin(variance / state.equalised_variance, splat(1));
    }
}
