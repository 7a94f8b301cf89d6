// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/advice.h"

#include "diagnose/fitted.h"
#include "support/arena.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "waveform/waveform.h"

#include <stbc/receiver.h>

enum {
    FIXED_SYMBOLS = 7, // the preamble and the default padding
    BISECTIONS = 16,
    LONG_BURST = 256 // symbols; a longer one gains little, and is slower to arrive
};

// Each is faster than the one before, and needs more SNR.
static const struct {
    int qam;
    stbc_rate rate;
} ladder[] = {{4, {1, 3}},   {4, {3, 8}},  {4, {2, 5}},    {4, {4, 9}},   {4, {1, 2}},
              {4, {5, 9}},   {4, {3, 5}},  {4, {2, 3}},    {4, {7, 10}},  {4, {3, 4}},
              {4, {4, 5}},   {4, {5, 6}},  {4, {7, 8}},    {16, {7, 15}}, {16, {1, 2}},
              {16, {5, 9}},  {16, {3, 5}}, {16, {2, 3}},   {16, {7, 10}}, {16, {3, 4}},
              {16, {4, 5}},  {16, {7, 8}}, {64, {5, 8}},   {64, {2, 3}},  {64, {3, 4}},
              {64, {4, 5}},  {64, {7, 8}}, {256, {7, 10}}, {256, {3, 4}}, {256, {5, 6}},
              {256, {9, 10}}};

static double tracking_loss(const double* fitted, double change, int data_matrices)
{
    return pow(change / fitted[STBC_FIT_TRACKED_CHANGE] *
                   pow(data_matrices, fitted[STBC_FIT_TRACKING_EXPONENT]),
               2);
}

double stbc_tracking_loss(stbc_fec fec, double change, int data_matrices)
{
    return tracking_loss(stbc_fitted[fec], change, data_matrices);
}

bool stbc_outlasts_pilot(stbc_fec fec, double change, int data_matrices)
{
    return change * data_matrices > stbc_fitted[fec][STBC_FIT_PILOT_LIFE];
}

static double signal_power(const stbc_singular_values* channel, int rx)
{
    double sum = 0;
    for (int k = 0; k < channel->subcarriers; k++)
        for (int i = 0; i < channel->rank; i++)
            sum += channel->values[k][i] * channel->values[k][i];
    return sum / (channel->subcarriers * rx);
}

static bool would_arrive(const double* fitted, const stbc_forecast* forecast, int qam,
                         stbc_rate rate, int data_matrices)
{
    const int tx = forecast->tx;
    const double change = forecast->change * tx;
    const double noise =
        forecast->noise_variance + (change > 0 ? signal_power(forecast->channel, forecast->rx) *
                                                     tracking_loss(fitted, change, data_matrices)
                                               : 0);
    const double few_rounds = stbc_round_shortage(fitted, forecast->rounds);
    const double reserve_db = fitted[STBC_FIT_RESERVE_DB] +
                              fitted[STBC_FIT_RESERVE_DB_TIMES_ANTENNAS] / tx +
                              (change > 0 ? fitted[STBC_FIT_FADING_RESERVE_DB] / sqrt(tx) : 0);

    stbc_demand demand = stbc_demand_of(fitted, tx, qam, (double)rate.numerator / rate.denominator,
                                        forecast->rounds);
    demand.odds *= exp(fitted[STBC_FIT_BOTTLENECK_RESERVE] +
                       fitted[STBC_FIT_BOTTLENECK_RESERVE_TIMES_ANTENNAS] / tx +
                       fitted[STBC_FIT_ONE_ROUND_BOTTLENECK_RESERVE] * few_rounds);
    demand.gap *= pow(10, fitted[STBC_FIT_ONE_ROUND_RESERVE_DB] * few_rounds / 10);
    demand.search_gap *= pow(10, fitted[STBC_FIT_SEARCH_RESERVE_DB] / 10);
    if (!stbc_would_decode(&demand, tx, forecast->channel, forecast->bias,
                           noise * pow(10, reserve_db / 10)))
        return false;
    demand = stbc_demand_of(fitted, tx, qam, fitted[STBC_FIT_TRACKING_RATE], STBC_FULL_ROUNDS);
    return change * data_matrices <= fitted[STBC_FIT_PILOT_LIFE] ||
           stbc_would_decode(&demand, tx, forecast->channel, forecast->bias, noise);
}

// Of the steps that a row of constants is for. Returns -1 if none would do.
static int highest_step_with(const double* fitted, const stbc_forecast* forecast, stbc_fec fec,
                             int data_matrices)
{
    int steps[STBC_COUNT_OF(ladder)];
    int lacking = 0;
    for (int step = 0; step < STBC_COUNT_OF(ladder); step++)
        if (stbc_constants_for(fec, ladder[step].rate) == fitted)
            steps[lacking++] = step;
    int enough = -1;
    while (lacking - enough > 1) {
        const int middle = (enough + lacking) / 2;
        const int step = steps[middle];
        *(would_arrive(fitted, forecast, ladder[step].qam, ladder[step].rate, data_matrices)
              ? &enough
              : &lacking) = middle;
    }
    return enough < 0 ? -1 : steps[enough];
}

// The matched code gains nothing below rate 1/2, so such a step can need more SNR than a faster
// one.
static int highest_step(const stbc_forecast* forecast, stbc_fec fec, int data_matrices)
{
    const int step = highest_step_with(stbc_fitted[fec], forecast, fec, data_matrices);
    return step >= 0 || fec == STBC_FEC_LTE
               ? step
               : highest_step_with(stbc_fitted[STBC_FEC_LTE], forecast, fec, data_matrices);
}

void stbc_improve_advice(const stbc_forecast* forecast, stbc_fec fec, stbc_announcement* best,
                         double* bits)
{
    const int tx = forecast->tx;
    const int longest = (int)stbc_clamp((double)LONG_BURST / tx, 16, 64);
    for (int matrices = longest; matrices >= 2; matrices /= 2) {
        const int step = highest_step(forecast, fec, matrices);
        const stbc_rate rate = ladder[step < 0 ? 0 : step].rate;
        const double carried = step < 0
                                   ? 0
                                   : log2(ladder[step].qam) * rate.numerator / rate.denominator *
                                         tx * tx * matrices / (FIXED_SYMBOLS + (1 + matrices) * tx);
        if (carried > *bits) {
            *bits = carried;
            *best = (stbc_announcement){
                stbc_version_with(fec), tx, matrices, ladder[step].qam, "ill", "gray", rate,
                stbc_fec_names[fec]};
        }
        if (forecast->change == 0)
            break;
    }
}

bool stbc_predict_thresholds(const stbc_fitting_link* link, const double* fitted, size_t count,
                             double* snrs_db, stbc_error* error)
{
    const stbc_kernels* kernels = stbc_select_kernels(error);
    if (!kernels)
        return false;
    stbc_arena* arena = stbc_arena_create_owner(sizeof *arena, error);
    void* scratch =
        arena ? STBC_TAKE(arena, char, stbc_kernel_scratch_size(link->rx, link->tx)) : NULL;
    if (!stbc_arena_finish_owner(arena, true, error))
        return false;
    stbc_singular_values channel;
    stbc_find_singular_values(kernels, scratch, link->channels, STBC_SEGMENT_SUBCARRIERS, link->rx,
                              link->tx, link->tx, NULL, &channel);
    stbc_arena_destroy_owner(arena);
    stbc_forecast forecast = {&channel, link->tx, link->rx, .change = link->change,
                              .rounds = link->rounds};
    for (size_t i = 0; i < 2 * count; i++) {
        const double* own = fitted + i / 2 * STBC_FIT_COUNT;
        const stbc_demand demand =
            stbc_demand_of(own, link->tx, link->qam,
                           (double)link->rate.numerator / link->rate.denominator, link->rounds);
        snrs_db[i] = 0;
        for (int step = 0; step < BISECTIONS; step++) {
            forecast.noise_variance = link->tx * 52.0 / 64 * pow(10, -snrs_db[i] / 10);
            const bool enough =
                i % 2 ? would_arrive(own, &forecast, link->qam, link->rate, link->data_matrices)
                      : stbc_would_decode(&demand, link->tx, &channel, 0, forecast.noise_variance);
            snrs_db[i] += (enough ? -32.0 : 32.0) / (1 << step);
        }
    }
    return true;
}
