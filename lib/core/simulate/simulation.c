// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/detector.h"
#include "packet/crc.h"
#include "simulate/trial_link.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/pool.h"
#include "turbo/exchange.h"

enum { MAX_ROUNDS = 100, CRC_BITS = 32 };

// A trial is either one codeword over several frames, or several codewords in one.
typedef struct {
    size_t frames;
    size_t sent_bits;
    size_t codewords;
    stbc_turbo_settings turbo;
    size_t message_bits;
} trial_shape;

typedef struct {
    const stbc_simulation* simulation;
    stbc_trial_link link;
    stbc_turbo* turbo; // NULL when uncoded
    stbc_random* randoms;
    uint8_t* messages;
    uint8_t* decoded;
    uint8_t* sent; // the messages, when uncoded
    float* llrs;

    // With rounds, for one trial at a time.
    size_t trial;
    stbc_codewords codewords;
    stbc_exchange exchange;
    uint8_t coded[STBC_TURBO_MAX_CODED_BITS];
} worker;

struct stbc_simulation {
    stbc_arena arena;
    stbc_fader fader;
    uint64_t seed;
    int rounds;
    stbc_crc_table crc;
    trial_shape shape;
    size_t batch_trials;
    stbc_pool* pool;
    worker* workers;
    int worker_count;

    // Of the call under way.
    double noise_variance;
    uint64_t first_trial;
    uint32_t* errors;
};

static bool shape_trial(const stbc_settings* settings, const stbc_scenario* scenario,
                        size_t frame_bits, trial_shape* shape, stbc_error* error)
{
    *shape = (trial_shape){.frames = 1, .sent_bits = frame_bits, .message_bits = frame_bits};
    if (!scenario->coded)
        return true;
    stbc_rate rate;
    const int longest = scenario->codeword_bits ? scenario->codeword_bits : STBC_TURBO_MAX_BITS;
    if (!stbc_rate_parse(settings->rate, &rate, error) ||
        !stbc_check_range("codeword_bits", longest, 40, STBC_TURBO_MAX_BITS, error))
        return false;
    const size_t max_coded = (size_t)longest * rate.denominator / rate.numerator;
    shape->frames = stbc_max(1, max_coded / frame_bits);
    shape->sent_bits = shape->frames * frame_bits;
    shape->codewords = (shape->sent_bits - 1) / max_coded + 1;
    const int coded = (int)(shape->sent_bits / shape->codewords);
    shape->turbo = (stbc_turbo_settings){.bits = coded * rate.numerator / rate.denominator,
                                         .coded_bits = coded,
                                         .interleave = true,
                                         .fec = settings->fec,
                                         .qam = settings->qam};
    shape->message_bits = shape->codewords * shape->turbo.bits;
    return true;
}

// With rounds, a message ends in a CRC of the rest, so that the exchange knows when to stop.
// This writes it to the same place in `out`, and returns whether the message has it.
static bool write_crc(const stbc_simulation* simulation, const uint8_t* message, uint8_t* out)
{
    const size_t bits = simulation->shape.turbo.bits;
    const size_t checked = bits - stbc_min(CRC_BITS, bits / 2);
    uint32_t crc = stbc_crc(&simulation->crc, 0, message, checked);
    bool holds = true;
    for (size_t i = checked; i < bits; i++, crc >>= 1) {
        holds &= message[i] == (crc & 1);
        out[i] = crc & 1;
    }
    return holds;
}

static bool detect_round(void* owner, int round)
{
    worker* self = owner;
    const size_t frames = self->simulation->shape.frames;
    const stbc_exchange* exchange = &self->exchange;
    if (round > 1) { // the first was done for the whole batch
        stbc_trial_link_detect(&self->link, self->trial * frames, frames, exchange->priors,
                               exchange->llrs);
        stbc_remove_priors(exchange->llrs, exchange->priors, exchange->bits);
    }
    return true;
}

static bool check_codeword(void* owner, size_t index)
{
    worker* self = owner;
    uint8_t* message = self->decoded + index * self->simulation->shape.turbo.bits;
    stbc_turbo_decided_bits(self->turbo, message);
    return write_crc(self->simulation, message, self->coded);
}

static const uint8_t* encode_codeword(void* owner, size_t index)
{
    worker* self = owner;
    stbc_turbo_encode(self->turbo, self->decoded + index * self->simulation->shape.turbo.bits,
                      self->coded);
    return self->coded;
}

static bool init_worker(stbc_simulation* simulation, worker* self, const stbc_settings* settings,
                        const stbc_scenario* scenario, stbc_error* error)
{
    trial_shape* shape = &simulation->shape;
    stbc_arena* arena = &simulation->arena;
    if (!stbc_trial_link_init(&self->link, settings, &simulation->fader, scenario->estimate_channel,
                              arena, error) ||
        !shape_trial(settings, scenario, self->link.bits_per_frame, shape, error))
        return false;
    if (simulation->rounds > 1 && !stbc_decoder_takes_priors(self->link.decoder)) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "detector is '%s'; allowed with rounds: auto, pda-fast, mmse, ml",
                  settings->detector);
        return false;
    }
    self->turbo =
        scenario->coded ? stbc_arena_adopt(arena, stbc_turbo_create(&shape->turbo, error)) : NULL;
    if (scenario->coded && !self->turbo)
        return false;

    const size_t trials =
        stbc_batch_size(shape->frames * self->link.data_matrices * settings->rx * settings->tx);
    simulation->batch_trials = trials;
    stbc_trial_link_reserve(&self->link, trials * shape->frames, arena);
    self->randoms = STBC_TAKE(arena, stbc_random, trials);
    self->messages = STBC_TAKE(arena, uint8_t, trials * shape->message_bits);
    self->decoded = STBC_TAKE(arena, uint8_t, shape->message_bits);
    self->sent =
        self->turbo ? STBC_TAKE(arena, uint8_t, trials * shape->sent_bits) : self->messages;
    self->llrs = STBC_TAKE(arena, float, trials * shape->sent_bits);
    static const stbc_exchange_calls calls = {detect_round, check_codeword, encode_codeword};
    self->simulation = simulation;
    self->codewords =
        (stbc_codewords){self->turbo, shape->codewords, shape->turbo.coded_bits, .runs = 1};
    self->exchange =
        (stbc_exchange){&calls,
                        self,
                        stbc_select_kernels(NULL),
                        &self->codewords,
                        .bits = shape->sent_bits,
                        .matrix_bits = stbc_encoder_bits_per_matrix(self->link.encoder),
                        .tolerance = 1};
    self->exchange.states = STBC_TAKE(arena, stbc_codeword_state, shape->codewords);
    self->exchange.priors = STBC_TAKE(arena, float, shape->sent_bits);
    return stbc_arena_check(arena, error);
}

static bool init(stbc_simulation* simulation, const stbc_settings* settings,
                 const stbc_scenario* scenario, stbc_error* error)
{
    stbc_arena* arena = &simulation->arena;
    if (!stbc_check_given("scenario", scenario, error) ||
        !stbc_check_range("rounds", scenario->rounds, 0, scenario->coded ? MAX_ROUNDS : 1, error) ||
        !stbc_fader_init(&simulation->fader, settings, &scenario->fading, arena, error) ||
        !stbc_fader_check_power(&simulation->fader, error))
        return false;
    simulation->seed = scenario->seed;
    simulation->rounds = scenario->rounds;
    stbc_crc_table_init(&simulation->crc);
    simulation->pool = stbc_pool_create(settings->threads, arena, error);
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
    return stbc_arena_finish_owner(
        simulation, simulation && init(simulation, settings, scenario, error), error);
}

void stbc_simulation_destroy(stbc_simulation* simulation)
{
    stbc_arena_destroy_owner(simulation);
}

size_t stbc_simulation_bits_per_trial(const stbc_simulation* simulation)
{
    return simulation->shape.message_bits;
}

const char* stbc_simulation_detector(const stbc_simulation* simulation)
{
    return stbc_decoder_detector(simulation->workers[0].link.decoder);
}

static void draw_message(const trial_shape* shape, worker* self, size_t trial)
{
    uint8_t* message = self->messages + trial * shape->message_bits;
    stbc_random_bits(&self->randoms[trial], message, shape->message_bits);
    uint8_t* sent = self->sent + trial * shape->sent_bits;
    for (size_t i = 0; i < shape->codewords; i++, message += shape->turbo.bits) {
        if (self->simulation->rounds > 1)
            write_crc(self->simulation, message, message);
        stbc_turbo_encode(self->turbo, message, sent + i * shape->turbo.coded_bits);
    }
}

static uint32_t count_errors(const trial_shape* shape, worker* self, size_t trial)
{
    const int rounds = self->simulation->rounds;
    float* llrs = self->llrs + trial * shape->sent_bits;
    if (rounds > 1) {
        self->trial = trial;
        self->exchange.llrs = llrs;
        stbc_exchange_start(&self->exchange);
        stbc_exchange_run(&self->exchange, rounds, stbc_exchange_patience(rounds));
    } else if (self->turbo) {
        for (size_t i = 0; i < shape->codewords; i++)
            stbc_turbo_decode(self->turbo, llrs + i * shape->turbo.coded_bits,
                              self->decoded + i * shape->turbo.bits);
    } else {
        stbc_llrs_to_bits(llrs, shape->sent_bits, self->decoded);
    }
    const uint8_t* message = self->messages + trial * shape->message_bits;
    uint32_t errors = 0;
    for (size_t i = 0; i < shape->message_bits; i++)
        errors += self->decoded[i] != message[i];
    return errors;
}

static void run_batch(void* context, int worker_index, size_t first, size_t trials)
{
    const stbc_simulation* simulation = context;
    const trial_shape* shape = &simulation->shape;
    worker* self = &simulation->workers[worker_index];
    for (size_t i = 0; i < trials; i++) {
        self->randoms[i] = stbc_random_start(simulation->seed, simulation->first_trial + first + i);
        draw_message(shape, self, i);
    }
    stbc_trial_link_run(&self->link, self->sent, trials * shape->frames, self->randoms,
                        shape->frames, simulation->noise_variance, self->llrs);
    for (size_t i = 0; i < trials; i++)
        simulation->errors[first + i] = count_errors(shape, self, i);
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
