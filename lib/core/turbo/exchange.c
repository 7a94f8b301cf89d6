// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo/exchange.h"

#include "support/numbers.h"

enum {
    SAMPLED_BITS = 96,
    MIN_PATIENCE = 8,
    // In a moving channel the detector starts too sure, so its first rounds set no record to beat.
    SETTLING_ROUNDS = 4,
    ROUNDS_PER_PATIENCE = 5,
    LAST_ITERATIONS = 4 // of the turbo decoder, after the last round
};

// A round has made progress if the expected errors fall by this share.
static const double MIN_PROGRESS = 0.01;

void stbc_exchange_start(stbc_exchange* self)
{
    self->has_priors = false;
    self->missing = self->codewords->count;
    for (size_t i = 0; i < self->missing; i++)
        self->states[i].good = false;
}

void stbc_exchange_accept(stbc_exchange* self, size_t codeword)
{
    self->states[codeword].good = true;
    self->missing--;
}

// The code spreads a matrix's errors evenly, so the first bits of each speak for it.
float stbc_expected_error_rate(const stbc_exchange* self)
{
    if (self->matrix_bits <= SAMPLED_BITS)
        return self->kernels->expected_errors(self->llrs, self->bits) / (float)self->bits;
    float errors = 0;
    for (size_t first = 0; first < self->bits; first += self->matrix_bits)
        errors += self->kernels->expected_errors(self->llrs + first, SAMPLED_BITS);
    return errors * (float)self->matrix_bits / (float)(self->bits * SAMPLED_BITS);
}

void stbc_exchange_feed_back(stbc_exchange* self)
{
    stbc_codewords* codewords = self->codewords;
    for (size_t i = 0; i < codewords->count; i++) {
        if (!self->states[i].good || self->states[i].fed_back)
            continue;
        stbc_turbo_certain_priors(codewords->turbo, self->calls->encode(self->owner, i),
                                  stbc_runs_of(codewords),
                                  self->priors + stbc_run_start(codewords, i, 0));
        self->states[i].fed_back = true;
    }
}

// An error floor is made of codewords that are left with two to four wrong bits, and those are the
// decoder's least certain ones. So the CRC is tried on every combination, in Gray code order, which
// ends at the decisions as they were.
static bool correct_last_errors(stbc_exchange* self, size_t codeword)
{
    stbc_turbo* turbo = self->codewords->turbo;
    int places[STBC_DOUBTFUL_BITS];
    if (!stbc_turbo_find_doubtful(turbo, places))
        return false;
    for (unsigned i = 1; i <= 1U << STBC_DOUBTFUL_BITS; i++) {
        stbc_turbo_flip(turbo, places[stbc_min(__builtin_ctz(i), STBC_DOUBTFUL_BITS - 1)]);
        if (self->calls->check(self->owner, codeword))
            return true;
    }
    return false;
}

static void decode(stbc_exchange* self, int iterations, bool is_last)
{
    stbc_codewords* codewords = self->codewords;
    for (size_t i = 0; i < codewords->count; i++) {
        stbc_codeword_state* state = &self->states[i];
        if (state->good)
            continue;
        stbc_load_codeword(codewords, i, self->llrs, true);
        // A codeword that has failed before seldom passes early, so it is checked only at the end.
        const int at_once = state->memory.started && !is_last ? iterations : 1;
        for (int left = iterations; left > 0 && !state->good; left -= at_once) {
            stbc_turbo_iterate(codewords->turbo, &state->memory, at_once, left == at_once);
            if (self->calls->check(self->owner, i) ||
                (is_last && left == 1 && correct_last_errors(self, i)))
                stbc_exchange_accept(self, i);
        }
        if (!state->good)
            stbc_turbo_extrinsic(codewords->turbo, stbc_runs_of(codewords),
                                 self->priors + stbc_run_start(codewords, i, 0));
    }
    if (self->missing > 0)
        stbc_exchange_feed_back(self);
    self->has_priors = true;
}

static void restart(stbc_exchange* self)
{
    const stbc_codewords* codewords = self->codewords;
    self->has_priors = self->missing < codewords->count;
    // The decoder writes all but the bits that are left over.
    const size_t first = self->has_priors ? 0 : stbc_run_start(codewords, 0, codewords->runs);
    memset(self->priors + first, 0, (self->bits - first) * sizeof(float));
    for (size_t i = 0; i < codewords->count; i++)
        self->states[i].fed_back = self->states[i].memory.started = false;
    stbc_exchange_feed_back(self);
}

// The turbo decoder keeps its memory, so once it has settled, one iteration keeps it up with the
// detector. A burst that takes long is near its threshold, where a second one still gains.
static int iterations_in(int round)
{
    return round == 1 ? 3 : round <= 3 || round > 8 ? 2 : 1;
}

int stbc_exchange_run(stbc_exchange* self, int max_rounds, int patience)
{
    float best = INFINITY;
    float errors = INFINITY;
    int round = 0;
    restart(self);
    for (int stalled = 0;
         round < max_rounds && stalled < patience && self->calls->detect(self->owner, round + 1);) {
        const size_t missing = self->missing;
        decode(self, iterations_in(++round), false);
        if (self->missing == 0)
            return round;
        errors = stbc_expected_error_rate(self);
        const bool gained = self->missing < missing || errors < (1 - MIN_PROGRESS) * best;
        best = round <= SETTLING_ROUNDS ? errors : gained ? fminf(errors, best) : best;
        stalled = gained ? 0 : stalled + 1;
    }
    if (errors < self->tolerance)
        decode(self, LAST_ITERATIONS, true);
    return round;
}

int stbc_exchange_patience(int max_rounds)
{
    return (int)stbc_max(MIN_PATIENCE, max_rounds / ROUNDS_PER_PATIENCE);
}
