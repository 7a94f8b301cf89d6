// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/decoder.h"

#include "coding/link.h"
#include "detect/detector.h"
#include "estimate/reestimator.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/pool.h"

#include <string.h>

// Relative to the mean eigenvalue of H^H H.
static const double MAX_RECEIVED = 1e12;

typedef struct {
    stbc_detector detector;
    void* checker;
    stbc_reestimator* reestimator;
    stbc_problem* problems;
    const float* priors; // of the batch, or NULL
    stbc_complex* data;  // gathered from streams
    bool* erased;
    size_t* frames; // of the batch: those still being worked on
    size_t erased_count;
} worker;

struct stbc_decoder {
    stbc_arena arena;
    stbc_link link;
    stbc_stages stages;
    const stbc_checker* checker;
    size_t group_frames;
    size_t data_matrices;
    int estimation_passes;
    size_t batch_frames;
    stbc_pool* pool;
    worker* workers;
    int worker_count;

    // Of the call under way.
    const stbc_decoder_input* input;
    const stbc_decoder_output* output;
    const float* priors;
    size_t frame_count;
};

static void init_worker(stbc_decoder* decoder, worker* self, const stbc_kernels* kernels,
                        const stbc_settings* settings)
{
    stbc_arena* arena = &decoder->arena;
    const stbc_link* link = &decoder->link;
    const size_t matrices = decoder->batch_frames * decoder->data_matrices;
    void* scratch = STBC_TAKE(arena, char, stbc_kernel_scratch_size(link->rx, link->code.n));
    const stbc_method* method = stbc_costliest_stage(&decoder->stages);
    const int iterations = settings->iterations ? settings->iterations : method->default_iterations;
    self->detector = (stbc_detector){link,
                                     kernels,
                                     scratch,
                                     iterations,
                                     settings->tolerance,
                                     stbc_prior_workspace_create(link, arena),
                                     NULL};
    if (method->create_state)
        self->detector.state = method->create_state(&self->detector, arena);
    if (decoder->estimation_passes > 0)
        self->reestimator = stbc_reestimator_create(
            arena, link, kernels, scratch, (int)decoder->data_matrices, decoder->batch_frames);
    self->problems = STBC_TAKE(arena, stbc_problem, matrices);
    self->data = STBC_TAKE(arena, stbc_complex, matrices * link->rx * link->code.n);
    self->erased = STBC_TAKE(arena, bool, matrices);
    self->frames = STBC_TAKE(arena, size_t, decoder->batch_frames);
}

static bool init(stbc_decoder* decoder, const stbc_settings* settings, stbc_error* error)
{
    const stbc_kernels* kernels = stbc_select_kernels(error);
    if (!kernels || !stbc_check_antennas(settings, error) ||
        !stbc_code_init(&decoder->link.code, settings, error) ||
        !stbc_constellation_init(&decoder->link.constellation, settings, error) ||
        !stbc_check_data_matrices(settings, error) ||
        !stbc_check_range("estimation_passes", settings->estimation_passes, 0, 16, error) ||
        !stbc_check_range("group_frames", settings->group_frames, 1, 4096, error) ||
        (settings->iterations != 0 &&
         !stbc_check_range("iterations", settings->iterations, 1, 1000, error)))
        return false;
    decoder->link.rx = settings->rx;
    if (stbc_stages_init(&decoder->stages, settings, &decoder->link, error))
        decoder->pool = stbc_pool_create(settings->threads, &decoder->arena, error);
    if (!decoder->pool)
        return false;

    decoder->data_matrices = settings->data_matrices;
    decoder->estimation_passes = settings->estimation_passes;
    decoder->group_frames = settings->group_frames;
    const size_t batch = stbc_batch_size(decoder->data_matrices * settings->rx * settings->tx);
    decoder->batch_frames = stbc_max(1, batch / decoder->group_frames) * decoder->group_frames;
    decoder->worker_count = settings->threads;
    decoder->workers = STBC_TAKE(&decoder->arena, worker, settings->threads);
    for (int i = 0; decoder->workers && i < settings->threads; i++) {
        init_worker(decoder, &decoder->workers[i], kernels, settings);
        decoder->workers[i].checker =
            decoder->checker ? decoder->checker->create(settings, &decoder->arena, error) : NULL;
        if (decoder->checker && !decoder->workers[i].checker)
            return false;
    }
    return stbc_arena_check(&decoder->arena, error);
}

stbc_decoder* stbc_decoder_create_checked(const stbc_settings* settings,
                                          const stbc_checker* checker, stbc_error* error)
{
    stbc_decoder* decoder = stbc_arena_create_owner(sizeof *decoder, error);
    if (decoder)
        decoder->checker = checker;
    return stbc_arena_finish_owner(decoder, decoder && init(decoder, settings, error), error);
}

void stbc_decoder_destroy(stbc_decoder* decoder)
{
    stbc_arena_destroy_owner(decoder);
}

size_t stbc_decoder_bits_per_matrix(const stbc_decoder* decoder)
{
    return stbc_link_bits(&decoder->link);
}

const char* stbc_decoder_detector(const stbc_decoder* decoder)
{
    return stbc_costliest_stage(&decoder->stages)->name;
}

// Sets what a frame's problems share. Returns false if the frame is unusable.
static bool normalise(const stbc_detector* detector, const stbc_decoder_input* input, size_t frame,
                      stbc_problem* problem)
{
    const int n = detector->link->code.n;
    const double noise = input->noise_variance[frame];
    const double error = input->error_variance ? input->error_variance[frame] : 0;
    problem->channel = input->channel + frame * detector->link->rx * n;
    // The estimate's error, times the n symbols sent at once, acts as further noise.
    return noise >= 0 && error >= 0 && stbc_normalise(detector, noise + n * error, problem);
}

// One detection of every matrix in the worker's first `frames` frames.
static void detect(const stbc_decoder* decoder, worker* self, const stbc_method* method,
                   const stbc_decoder_input* input, size_t frames,
                   const stbc_decoder_output* output)
{
    const size_t n = decoder->link.code.n;
    const size_t size = decoder->link.rx * n;
    const size_t bits = stbc_link_bits(&decoder->link);
    size_t count = 0;
    for (const size_t* frame = self->frames; frame < self->frames + frames; frame++) {
        stbc_problem problem = {0};
        const bool usable = normalise(&self->detector, input, *frame, &problem);
        const double max_energy = MAX_RECEIVED * (double)(n * n) / problem.gain / problem.gain;
        for (size_t j = 0, i = *frame * decoder->data_matrices; j < decoder->data_matrices;
             j++, i++) {
            problem.received = input->data + i * size;
            problem.llrs = output->llrs + i * bits;
            problem.priors = self->priors ? self->priors + i * bits : NULL;
            problem.symbols = output->symbols ? output->symbols + i * n * n : NULL;
            self->erased[i] =
                !(usable && self->detector.kernels->energy(problem.received, size) <= max_energy);
            if (!self->erased[i]) {
                self->problems[count++] = problem;
                continue;
            }
            memset(problem.llrs, 0, bits * sizeof *problem.llrs);
            if (problem.symbols)
                memset(problem.symbols, 0, n * n * sizeof *problem.symbols);
        }
        if (output->channel)
            memcpy(output->channel + *frame * size, problem.channel,
                   size * sizeof *output->channel);
    }
    method->detect(&self->detector, self->problems, count);
}

static bool is_good_enough(const stbc_decoder* decoder, const worker* self, const float* llrs,
                           size_t bits)
{
    return self->detector.kernels->expected_errors(llrs, bits) <
               self->detector.tolerance * (double)bits &&
           (!self->checker || decoder->checker->accepts(self->checker, llrs, bits));
}

// Drops the groups that are good enough from the worker's list. Returns how many frames remain.
static size_t keep_unreliable(const stbc_decoder* decoder, worker* self, size_t frames,
                              const float* llrs)
{
    if (self->detector.tolerance == 0)
        return frames;
    const size_t frame_bits = decoder->data_matrices * stbc_link_bits(&decoder->link);
    size_t kept = 0;
    for (size_t i = 0; i < frames; i += decoder->group_frames) {
        const size_t first = self->frames[i];
        const size_t length = stbc_min(decoder->group_frames, frames - i);
        if (is_good_enough(decoder, self, llrs + first * frame_bits, length * frame_bits))
            continue;
        for (size_t frame = first; frame < first + length; frame++)
            self->frames[kept++] = frame;
    }
    return kept;
}

static void run_stages(const stbc_decoder* decoder, worker* self, const stbc_decoder_input* input,
                       size_t frames, const stbc_decoder_output* output)
{
    const stbc_stages* stages = &decoder->stages;
    for (size_t i = 0; i < frames; i++)
        self->frames[i] = i;
    if (stages->first) {
        detect(decoder, self, stages->first, input, frames, output);
        frames = keep_unreliable(decoder, self, frames, output->llrs);
    }
    stbc_decoder_input latest = *input;
    detect(decoder, self, stages->main, &latest, frames, output);
    for (int pass = 0; input->error_variance && pass < decoder->estimation_passes; pass++) {
        frames = keep_unreliable(decoder, self, frames, output->llrs);
        latest = stbc_reestimate(self->reestimator, input, self->frames, frames, output->llrs,
                                 self->erased);
        detect(decoder, self, stages->main, &latest, frames, output);
    }
    if (stages->last)
        detect(decoder, self, stages->last, &latest,
               keep_unreliable(decoder, self, frames, output->llrs), output);
}

static const stbc_complex* gather(const stbc_decoder* decoder, worker* self, size_t first,
                                  size_t matrices)
{
    const size_t n = decoder->link.code.n;
    stbc_complex* row = self->data;
    for (size_t i = first; i < first + matrices; i++)
        for (int r = 0; r < decoder->link.rx; r++, row += n)
            stbc_copy_octets(row, decoder->input->streams[r] + i * n, n * sizeof *row);
    return self->data;
}

static void decode_batch(void* context, int worker_index, size_t first_group, size_t groups)
{
    const stbc_decoder* decoder = context;
    const size_t first = first_group * decoder->group_frames;
    const size_t frames = stbc_min(groups * decoder->group_frames, decoder->frame_count - first);
    worker* self = &decoder->workers[worker_index];
    const size_t n = decoder->link.code.n;
    const size_t size = decoder->link.rx * n;
    const size_t first_matrix = first * decoder->data_matrices;
    const stbc_decoder_input* in = decoder->input;
    const stbc_decoder_output* out = decoder->output;
    const stbc_decoder_input input = {
        in->data ? in->data + first_matrix * size
                 : gather(decoder, self, first_matrix, frames * decoder->data_matrices),
        in->channel + first * size, in->noise_variance + first,
        in->error_variance ? in->error_variance + first : NULL, NULL};
    const stbc_decoder_output output = {out->llrs + first_matrix * stbc_link_bits(&decoder->link),
                                        out->symbols ? out->symbols + first_matrix * n * n : NULL,
                                        out->channel ? out->channel + first * size : NULL};

    self->priors =
        decoder->priors ? decoder->priors + first_matrix * stbc_link_bits(&decoder->link) : NULL;
    run_stages(decoder, self, &input, frames, &output);
    for (size_t i = 0; i < frames * decoder->data_matrices; i++)
        self->erased_count += self->erased[i];
}

bool stbc_decoder_takes_priors(const stbc_decoder* decoder)
{
    return stbc_costliest_stage(&decoder->stages)->takes_priors;
}

size_t stbc_decoder_execute(stbc_decoder* decoder, const stbc_decoder_input* input, size_t count,
                            const stbc_decoder_output* output)
{
    return stbc_decoder_execute_with_priors(decoder, input, NULL, count, output);
}

size_t stbc_decoder_execute_with_priors(stbc_decoder* decoder, const stbc_decoder_input* input,
                                        const float* priors, size_t count,
                                        const stbc_decoder_output* output)
{
    decoder->priors = stbc_decoder_takes_priors(decoder) ? priors : NULL;
    decoder->input = input;
    decoder->output = output;
    decoder->frame_count = count;
    const size_t group = decoder->group_frames;
    stbc_pool_run(decoder->pool, decode_batch, decoder, (count + group - 1) / group,
                  decoder->batch_frames / group);
    size_t erased = 0;
    for (int i = 0; i < decoder->worker_count; i++) {
        erased += decoder->workers[i].erased_count;
        decoder->workers[i].erased_count = 0;
    }
    return erased;
}
