// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/slot_detector.h"

#include "support/numbers.h"

// Of pda-fast. More in a later round make it too sure before the decoder has answered, and cost
// SNR.
enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS, FIRST_ITERATIONS = 3, LATER_ITERATIONS = 1 };

// It keeps the cascade's search short, so that a bad link cannot stall a live receiver.
static const double SEARCH_TOLERANCE = 0.01;

// A search costs fifty rounds of pda-fast, so it begins with a sample of the matrices, spread over
// the band. That has so many for each bit of a symbol, as pda-fast's own cost grows with those.
enum { SAMPLED_PER_BIT = 4, SPREADING_STRIDE = 29 };
// These are the limits within which a search was seen to gain packets; `docs/measure.py search`
// shows what a change costs. By tx: the least margin over the channel's capacity, and the highest
// expected error rate, as a multiple of the code's tolerance plus a constant.
static const struct {
    double margin_db, tolerances, error_rate;
} SEARCH_LIMITS[STBC_SPHERE_MAX_TX + 1] = {[2] = {1.5, 1.2, 0.02}, {2.5, 2.2, 0}, {5, 1, 0.006}};
// The share of searches that may run out of nodes. With the largest array, it is less for small
// QAMs.
static const double MAX_UNFINISHED = 0.85, MAX_UNFINISHED_PER_BIT = 0.15;
// What chance may add to the sums of the last two over the matrices so far, relative to their
// roots.
static const double ERRORS_SPREAD = 0.5, UNFINISHED_SPREAD = 0.42;

void stbc_slot_detector_init(stbc_slot_detector* self, const stbc_method* method,
                             const stbc_waveform* w, const stbc_kernels* kernels, void* scratch,
                             stbc_arena* arena)
{
    self->method = method;
    self->plain = (stbc_detector){NULL, kernels, scratch, method->default_iterations,
                                  .tolerance = SEARCH_TOLERANCE};
    const bool searches = method == &stbc_method_cascade || method == &stbc_method_ml;
    for (int n = 2; n <= w->max_tx; n++) {
        self->links[n].code.n = n;
        self->links[n].rx = w->rx;
        self->plain.link = &self->links[n];
        if (method->create_state && (!searches || n <= STBC_SPHERE_MAX_TX))
            self->states[n] = method->create_state(&self->plain, arena);
    }
    self->plain.priors = stbc_prior_workspace_create(self->plain.link, arena);
    self->received = STBC_TAKE(arena, stbc_complex, SUBCARRIERS * w->rx * w->max_tx);
    self->channels = STBC_TAKE(arena, stbc_complex, SUBCARRIERS * w->rx * w->max_tx);
    self->symbols = STBC_TAKE(arena, stbc_complex, SUBCARRIERS * w->max_tx * w->max_tx);
}

bool stbc_slot_detector_change(stbc_slot_detector* self, const stbc_burst_format* format)
{
    stbc_link* link = &self->links[format->tx];
    stbc_make_code(&link->code, format->tx, format->code);
    stbc_make_constellation(&link->constellation, format->qam, format->mapping);
    self->plain.link = link;
    self->plain.state = self->states[format->tx];
    return stbc_method_serves(self->method, format->tx, format->qam, NULL);
}

// Such a detector gives LLRs and no variance, so the posterior takes its symbols at their word.
static void keep_symbols(stbc_slot_detector* self, stbc_sheet_posterior* posterior,
                         const stbc_problem* problems)
{
    const int count = self->plain.link->code.n * self->plain.link->code.n;
    const stbc_complex* arrays[SUBCARRIERS];
    for (int k = 0; k < SUBCARRIERS; k++) {
        const size_t bits = stbc_link_bits(self->plain.link);
        const float error_rate =
            self->plain.kernels->expected_errors(problems[k].llrs, bits) / (float)bits;
        // The variance at which the nearest levels are mistaken about that often.
        const float unit = self->plain.link->constellation.unit;
        posterior->equalised_variance.of[k] = posterior->linear_variance.of[k] =
            unit * unit / fmaxf(-logf(4 * error_rate + 1e-9F), 0.05F);
        posterior->prior_variance.of[k] = 1;
        arrays[k] = self->symbols + k * count;
    }
    self->plain.kernels->arrays_to_sheet(arrays, count, posterior->equalised);
    memset(posterior->prior_means, 0, stbc_sheet_floats(count) * sizeof(float));
    posterior->started = true;
}

float stbc_linear_error_rate(const stbc_slot_detector* self, const stbc_sheet_posterior* posterior)
{
    const float unit = self->plain.link->constellation.unit;
    float sum = 0;
    for (int k = 0; k < SUBCARRIERS; k++)
        sum += expf(-unit * unit / posterior->linear_variance.of[k]) / 4;
    return sum / SUBCARRIERS;
}

bool stbc_search_may_help(const stbc_slot_detector* self, double capacity_margin_db)
{
    const stbc_link* link = self->plain.link;
    return self->method == &stbc_method_cascade && stbc_search_suits(link) &&
           capacity_margin_db > SEARCH_LIMITS[link->code.n].margin_db;
}

static bool exceeds(double sum, double limit, double spread)
{
    return sum > limit + spread * sqrt(limit);
}

static void search(stbc_slot_detector* self, const stbc_problem* problems, size_t count)
{
    const stbc_detector* detector = &self->plain;
    stbc_search_record* record = &self->search;
    const size_t bits = stbc_link_bits(detector->link);
    const int symbol_bits = detector->link->constellation.bits;
    const size_t sample = (size_t)SAMPLED_PER_BIT * symbol_bits;
    const int tx = detector->link->code.n;
    const double max_errors =
        record->tolerance * SEARCH_LIMITS[tx].tolerances + SEARCH_LIMITS[tx].error_rate;
    const double max_unfinished =
        tx < STBC_SPHERE_MAX_TX ? MAX_UNFINISHED : MAX_UNFINISHED_PER_BIT * symbol_bits;
    for (size_t first = 0, end; first < count && !record->abandoned; first = end) {
        end = record->matrices < 2 * sample ? stbc_min(first + sample, count) : count;
        const size_t before = stbc_cascade_unfinished(detector);
        stbc_method_cascade.detect(detector, problems + first, end - first);
        record->unfinished += stbc_cascade_unfinished(detector) - before;
        for (size_t i = first; i < end; i++, record->matrices++)
            record->errors +=
                detector->kernels->expected_errors(problems[i].llrs, bits) / (float)bits;
        const double n = (double)record->matrices;
        record->abandoned =
            exceeds((double)record->unfinished, max_unfinished * n, UNFINISHED_SPREAD) ||
            exceeds(record->errors, max_errors * n, ERRORS_SPREAD);
    }
}

static void detect_as_arrays(stbc_slot_detector* self, const stbc_sheet_problem* sheet,
                             stbc_sheet_posterior* posterior)
{
    const stbc_detector* detector = &self->plain;
    const stbc_method* method = self->method;
    const int n = self->plain.link->code.n;
    const int size = self->plain.link->rx * n;
    const size_t bits = stbc_link_bits(self->plain.link);
    const bool priors = sheet->priors && method->takes_priors;
    detector->kernels->sheet_to_arrays(sheet->received, size, self->received, size);
    detector->kernels->sheet_to_arrays(sheet->channel, size, self->channels, size);
    memset(self->symbols, 0, SUBCARRIERS * n * n * sizeof *self->symbols);
    stbc_problem all[SUBCARRIERS], usable[SUBCARRIERS];
    size_t count = 0;
    for (int i = 0; i < SUBCARRIERS; i++) {
        const int k = i * SPREADING_STRIDE % SUBCARRIERS;
        all[k] = (stbc_problem){
            self->received + k * size, self->channels + k * size,
            .llrs = sheet->llrs + k * sheet->subcarrier_step, .symbols = self->symbols + k * n * n,
            .priors = priors ? sheet->priors + k * sheet->subcarrier_step : NULL};
        memset(all[k].llrs, 0, bits * sizeof(float));
        if (stbc_normalise(detector, sheet->noise_variance->of[k], &all[k]) &&
            isfinite(detector->kernels->energy(all[k].received, size)))
            usable[count++] = all[k];
    }
    if (method == &stbc_method_cascade)
        search(self, usable, count);
    else
        method->detect(detector, usable, count);
    if (self->search.abandoned)
        return;
    keep_symbols(self, posterior, all);
    for (size_t i = 0; priors && i < count; i++)
        stbc_remove_priors(usable[i].llrs, usable[i].priors, bits);
}

void stbc_detect_slot(stbc_slot_detector* self, const stbc_sheet_problem* problem,
                      stbc_detector_pass how, stbc_sheet_posterior* posterior)
{
    const stbc_detector* detector = &self->plain;
    if (how == STBC_DETECT_BY_SEARCH || !stbc_runs_pda_fast(self->method))
        detect_as_arrays(self, problem, posterior);
    else
        detector->kernels->detect_sheet(detector->link, problem,
                                        how == STBC_DETECT_UNAIDED
                                            ? stbc_method_pda_fast.default_iterations
                                        : how == STBC_DETECT_AFRESH ? FIRST_ITERATIONS
                                                                    : LATER_ITERATIONS,
                                        posterior, detector->scratch);
}
