// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's Table I, in its order: all real parts, then all imaginary parts, low bit first.
//
// As in the paper, the exponent has no 1/2 while sigma^2 is the complex variance, and each LLR is
// added to the last. Both make it overconfident, and both stay: this detector is the reference.
#include "detect/posterior.h"

#include <math.h>

// The natural bits of one real symbol, low bit first, as signs.
typedef struct {
    double llr[STBC_MAX_AXIS_BITS];
    double mean[STBC_MAX_AXIS_BITS];
    double variance[STBC_MAX_AXIS_BITS];
    double equalised;
} symbol_bits;

typedef struct {
    stbc_posterior posterior;
    symbol_bits* symbols;
} pda_state;

static void* create_state(const stbc_detector* detector, stbc_arena* arena)
{
    pda_state* state = STBC_TAKE(arena, pda_state, 1);
    if (state) {
        stbc_posterior_init(&state->posterior, detector, arena);
        state->symbols = STBC_TAKE(arena, symbol_bits, state->posterior.model.size);
    }
    return state;
}

// The mean and variance of the symbol without one of its bits; -1 leaves none out.
static stbc_observation sum_bits(const symbol_bits* symbol, int bits, double unit, int left_out)
{
    stbc_observation sum = {0};
    for (int j = 0; j < bits; j++) {
        const double weight = j == left_out ? 0 : unit * (1 << j);
        sum.value += weight * symbol->mean[j];
        sum.variance += weight * weight * symbol->variance[j];
    }
    return sum;
}

// Lines 7 to 17 for each bit of a symbol. The bits share a column of H, so their updates of u and
// D^-1 merge into one.
static void update_symbol(pda_state* state, const stbc_constellation* qam, int index)
{
    const int bits = qam->axis_bits[stbc_real_model_axis(&state->posterior.model, index)];
    const stbc_observation seen = stbc_posterior_observe(&state->posterior, index);
    symbol_bits* symbol = &state->symbols[index];
    symbol->equalised = seen.value;
    for (int j = 0; j < bits; j++) {
        const stbc_observation others = sum_bits(symbol, bits, qam->unit, j);
        symbol->llr[j] += 4.0 * qam->unit * (1 << j) * (seen.value - others.value) /
                          (seen.variance + others.variance);
        const double odds = fabs(symbol->llr[j]) < 50 ? exp(-fabs(symbol->llr[j])) : 0;
        symbol->mean[j] = copysign((1 - odds) / (1 + odds), symbol->llr[j]);
        symbol->variance[j] = 4 * odds / ((1 + odds) * (1 + odds));
    }
    const stbc_observation whole = sum_bits(symbol, bits, qam->unit, -1);
    stbc_posterior_set(&state->posterior, index, whole.value, whole.variance);
}

// The LLR of the exclusive or of two independent bits.
static double llr_of_xor(double a, double b)
{
    const double size = fmin(fabs(a), fabs(b)) + log1p(exp(-fabs(a) - fabs(b))) -
                        log1p(exp(-fabs(fabs(a) - fabs(b))));
    return (a > 0) != (b > 0) ? fabs(size) : -fabs(size);
}

static void report(const pda_state* state, const stbc_constellation* qam,
                   const stbc_problem* problem, int index)
{
    const symbol_bits* symbol = &state->symbols[index];
    const int bits = qam->axis_bits[stbc_real_model_axis(&state->posterior.model, index)];
    double llrs[STBC_MAX_AXIS_BITS];
    for (int j = 0; j < bits; j++)
        llrs[bits - 1 - j] = qam->gray && j + 1 < bits
                                 ? llr_of_xor(symbol->llr[j], symbol->llr[j + 1])
                                 : symbol->llr[j];
    stbc_real_model_report(&state->posterior.model, problem, index, llrs, symbol->equalised);
}

static void detect(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    pda_state* state = detector->state;
    const stbc_constellation* qam = &detector->link->constellation;
    const int size = state->posterior.model.size;
    for (const stbc_problem* problem = problems; problem < problems + count; problem++) {
        stbc_posterior_load(&state->posterior, problem, problem->noise_variance);
        for (int i = 0; i < size; i++)
            state->symbols[i] = (symbol_bits){.variance = {1, 1, 1, 1}};
        for (int iteration = 0; iteration < detector->iterations; iteration++)
            for (int i = 0; i < size; i++)
                update_symbol(state, qam, i);
        for (int i = 0; i < size; i++)
            report(state, qam, problem, i);
    }
}

const stbc_method stbc_method_pda = {"pda", 10, create_state, detect, false};
