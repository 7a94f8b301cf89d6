// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulate/trial_link.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/pool.h"

typedef struct {
    stbc_trial_link link;
    stbc_random* randoms;
    uint8_t* bits;
    float* llrs;
} worker;

struct stbc_simulation {
    stbc_arena arena;
    stbc_fader fader;
    uint64_t seed;
    size_t batch_trials;
    stbc_pool* pool;
    worker* workers;
    int worker_count;

    // Of the call under way.
    double noise_variance;
    uint64_t first_trial;
    uint32_t* errors;
};

static bool init_worker(stbc_simulation* simulation, worker* self, const stbc_settings* settings,
                        const stbc_scenario* scenario, stbc_error* error)
{
    if (!stbc_trial_link_init(&self->link, settings, &simulation->fader, scenario->estimate_channel,
                              error))
        return false;
    stbc_arena* arena = &simulation->arena;
    const size_t trials = stbc_batch_size(self->link.data_matrices * settings->rx * settings->tx);
    simulation->batch_trials = trials;
    stbc_trial_link_reserve(&self->link, trials, arena);
    self->randoms = STBC_TAKE(arena, stbc_random, trials);
    self->bits = STBC_TAKE(arena, uint8_t, trials * self->link.bits_per_frame);
    self->llrs = STBC_TAKE(arena, float, trials * self->link.bits_per_frame);
    return stbc_arena_check(arena, error);
}

static bool init(stbc_simulation* simulation, const stbc_settings* settings,
                 const stbc_scenario* scenario, stbc_error* error)
{
    stbc_arena* arena = &simulation->arena;
    if (!stbc_fader_init(&simulation->fader, settings, &scenario->fading, arena, error))
        return false;
    if (simulation->fader.power == 0) {
        stbc_fail(error, STBC_BAD_SETTING, "channel is all zeros; allowed: any with some power");
        return false;
    }
    simulation->seed = scenario->seed;
    simulation->pool = stbc_pool_create(settings->threads, error);
    if (!simulation->pool)
        return false;
    simulation->workers = STBC_TAKE(arena, worker, settings->threads);
    if (!stbc_arena_check(arena, error))
        return false;
    while (simulation->worker_count < settings->threads)
        if (!init_worker(simulation, &simulation->workers[simulation->worker_count++], settings,
                         scenario, error))
            return false;
    return true;
}

stbc_simulation* stbc_simulation_create(const stbc_settings* settings,
                                        const stbc_scenario* scenario, stbc_error* error)
{
    stbc_simulation* simulation = stbc_arena_create_owner(sizeof *simulation, error);
    if (simulation && init(simulation, settings, scenario, error))
        return simulation;
    stbc_simulation_destroy(simulation);
    return NULL;
}

void stbc_simulation_destroy(stbc_simulation* simulation)
{
    if (!simulation)
        return;
    stbc_pool_destroy(simulation->pool);
    for (int i = 0; i < simulation->worker_count; i++)
        stbc_trial_link_release(&simulation->workers[i].link);
    stbc_arena_destroy_owner(simulation);
}

size_t stbc_simulation_bits_per_trial(const stbc_simulation* simulation)
{
    return simulation->workers[0].link.bits_per_frame;
}

const char* stbc_simulation_detector(const stbc_simulation* simulation)
{
    return stbc_decoder_detector(simulation->workers[0].link.decoder);
}

static void run_batch(void* context, int worker_index, size_t first, size_t trials)
{
    const stbc_simulation* simulation = context;
    worker* self = &simulation->workers[worker_index];
    const size_t bits = stbc_simulation_bits_per_trial(simulation);
    for (size_t i = 0; i < trials; i++) {
        self->randoms[i] = stbc_random_start(simulation->seed, simulation->first_trial + first + i);
        stbc_random_bits(&self->randoms[i], self->bits + i * bits, bits);
    }
    stbc_trial_link_run(&self->link, self->bits, trials, self->randoms, 1,
                        simulation->noise_variance, self->llrs);
    for (size_t i = 0; i < trials; i++) {
        uint32_t errors = 0;
        for (size_t bit = i * bits; bit < (i + 1) * bits; bit++)
            errors += (self->llrs[bit] > 0) != self->bits[bit];
        simulation->errors[first + i] = errors;
    }
}

void stbc_simulation_execute(stbc_simulation* simulation, double snr_db, uint64_t first,
                             size_t count, uint32_t* errors)
{
    const stbc_fader* fader = &simulation->fader;
    simulation->noise_variance = fader->tx * fader->power * pow(10, -snr_db / 10);
    simulation->first_trial = first;
    simulation->errors = errors;
    stbc_pool_run(simulation->pool, run_batch, simulation, count, simulation->batch_trials);
}
