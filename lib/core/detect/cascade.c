// SPDX-License-Identifier: GPL-3.0-or-later
// What "auto" runs on small arrays: mmse; then pda-fast on the matrices that it left uncertain; and
// the sphere decoder on those of them where it is likely to end soon and to do better.
// README.md has the measurements behind the constants.
#include "coding/link.h"
#include "detect/sphere.h"
#include "support/numbers.h"

#include <string.h>

enum { GROUP = 256, MAX_ENTRIES = STBC_SPHERE_MAX_TX * STBC_SPHERE_MAX_TX };
// Expected bit errors in a matrix that no better detector is worth running for.
static const double NEGLIGIBLE_ERRORS = 1e-8;
static const double LLR_LIMIT = 12;
static const long MAX_NODES = 100000;
// A tolerance marks a link that has to keep up with a radio.
static const long MAX_NODES_WITH_TOLERANCE = 2000;

// At the largest size a search costs a hundred times pda-fast, so its answer stands if it expects
// few errors and also fits the samples. The errors that it may expect fall with the cube of the
// noise, so that the curve keeps its slope. The fit may be this many deviations worse than the true
// symbols'.
static const double MAX_ACCEPTED_ERRORS = 0.12;
static const double ACCEPTED_ERRORS_PER_CUBED_NOISE = 2;
static const double ACCEPTED_DEVIATIONS = 1.2;
// An answer that fits is that much likelier to be right than pda-fast thinks.
static const float ACCEPTED_LLR_GAIN = 1.35F;
// A search's time doubles with about every 4 of its LLRs' limit, so the largest size has a lower
// one. The bits beyond it are wrong as often as the second figure says.
static const double LARGE_LLR_LIMIT = 6;
static const float BEYOND_LIMIT_LLR = 10.3F;

typedef struct {
    stbc_sphere* sphere;
    size_t unfinished; // searches
    stbc_problem unreliable[GROUP];
    float llrs[GROUP * MAX_ENTRIES * 2 * STBC_MAX_AXIS_BITS]; // pda-fast's, of those
    stbc_complex sent[GROUP * MAX_ENTRIES];
    float variances[GROUP];
} cascade;

static void* create_state(const stbc_detector* detector, stbc_arena* arena)
{
    cascade* self = STBC_TAKE(arena, cascade, 1);
    if (self)
        self->sphere = stbc_sphere_create(detector->link, arena);
    return self;
}

size_t stbc_cascade_unfinished(const stbc_detector* detector)
{
    return ((const cascade*)detector->state)->unfinished;
}

static bool search(cascade* self, const stbc_problem* problem, double llr_limit, long max_nodes)
{
    const bool finished = stbc_sphere_search(self->sphere, problem, llr_limit, max_nodes);
    if (finished)
        stbc_sphere_report(self->sphere, problem);
    self->unfinished += !finished;
    return finished;
}

// Relative to where a search stops ending soon.
static double relative_noise(const stbc_link* link, const stbc_problem* problem)
{
    const double unit = link->constellation.unit;
    return (double)link->code.n * problem->noise_variance / (unit * unit);
}

static double accepted_errors(const stbc_link* link, const stbc_problem* problem)
{
    return fmin(MAX_ACCEPTED_ERRORS,
                ACCEPTED_ERRORS_PER_CUBED_NOISE * pow(relative_noise(link, problem), 3));
}

static bool answer_stands(const stbc_detector* detector, const stbc_problem* problem,
                          const stbc_complex* sent)
{
    const stbc_link* link = detector->link;
    const int n = link->code.n;
    if (detector->kernels->expected_errors(problem->llrs, stbc_link_bits(link)) >
        accepted_errors(link, problem))
        return false;
    float residual = 0;
    for (int r = 0; r < link->rx; r++) {
        for (int time = 0; time < n; time++) {
            stbc_complex left = problem->received[r * n + time];
            for (int t = 0; t < n; t++)
                left -= problem->channel[r * n + t] * sent[t * n + time];
            residual += stbc_norm(left * problem->gain);
        }
    }
    return residual <
           problem->noise_variance * (link->rx * n + ACCEPTED_DEVIATIONS * sqrt(link->rx * n));
}

static void search_large(const stbc_detector* detector, size_t count, long max_nodes)
{
    cascade* self = detector->state;
    const stbc_link* link = detector->link;
    const size_t bits = stbc_link_bits(link);
    for (size_t i = 0; i < count; i++)
        memcpy(self->llrs + i * bits, self->unreliable[i].llrs, bits * sizeof(float));
    detector->kernels->soft_encode(link, self->llrs, count, self->sent, self->variances,
                                   detector->scratch);
    for (size_t i = 0; i < count; i++) {
        const stbc_problem* problem = &self->unreliable[i];
        if (answer_stands(detector, problem, self->sent + i * MAX_ENTRIES)) {
            // It can still be sure of a wrong answer.
            const float limit = BEYOND_LIMIT_LLR +
                                logf((float)(MAX_ACCEPTED_ERRORS / accepted_errors(link, problem)));
            for (float* llr = problem->llrs; llr < problem->llrs + bits; llr++)
                *llr = (float)stbc_clamp(*llr * ACCEPTED_LLR_GAIN, -limit, limit);
        } else if (search(self, problem, LARGE_LLR_LIMIT, max_nodes)) {
            for (float* llr = problem->llrs; llr < problem->llrs + bits; llr++)
                *llr = fabsf(*llr) < LARGE_LLR_LIMIT * 0.999 ? *llr
                                                             : copysignf(BEYOND_LIMIT_LLR, *llr);
        }
    }
}

static void detect_group(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    cascade* self = detector->state;
    const stbc_kernels* kernels = detector->kernels;
    const stbc_link* link = detector->link;
    const size_t bits = stbc_link_bits(link);
    // This is the last resort for a group, so even matrices well within the tolerance can help.
    const double enough = fmax(detector->tolerance / 8 * (double)bits, NEGLIGIBLE_ERRORS);

    // Only mmse is trusted to rule out errors: pda-fast can be sure of a wrong answer.
    stbc_run_pda_fast(detector, 1, problems, count);
    size_t unreliable = 0;
    for (size_t i = 0; i < count; i++)
        if (kernels->expected_errors(problems[i].llrs, bits) > enough)
            self->unreliable[unreliable++] = problems[i];
    stbc_run_pda_fast(detector, detector->iterations, self->unreliable, unreliable);

    size_t searched = 0;
    for (size_t i = 0; i < unreliable; i++)
        if (relative_noise(link, &self->unreliable[i]) <= 1)
            self->unreliable[searched++] = self->unreliable[i];
    const long max_nodes = detector->tolerance > 0 ? MAX_NODES_WITH_TOLERANCE : MAX_NODES;
    if (link->code.n == STBC_SPHERE_MAX_TX && searched > 0) {
        search_large(detector, searched, max_nodes);
        return;
    }
    for (const stbc_problem* problem = self->unreliable; searched > 0; searched--, problem++)
        search(self, problem, LLR_LIMIT, max_nodes);
}

static void detect(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    for (size_t first = 0; first < count; first += GROUP)
        detect_group(detector, problems + first, stbc_min(GROUP, count - first));
}

const stbc_method stbc_method_cascade = {"mmse, pda-fast, ml", STBC_PDA_FAST_ITERATIONS,
                                         create_state, detect, true};
