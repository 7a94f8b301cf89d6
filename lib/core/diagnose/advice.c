// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/advice.h"

#include "support/checks.h"
#include "support/numbers.h"

enum {
    FIXED_SYMBOLS = 7, // the preamble and the default padding
    LONG_BURST = 256   // symbols; a longer one gains little, and is slower to arrive
};

// Fitted from below to where nine packets in ten arrive, for 4 to 16 antennas.
static const double TRACKED_CHANGE = 1.8;
static const double TRACKING_EXPONENT = 0.2;
static const double PILOT_LIFE = 1.2; // in radians of the Doppler shift
// Where a code of this rate would decode, undecoded symbols are good enough to track by.
static const stbc_rate TRACKING_RATE = {5, 6};
// What the advice keeps in hand, against the error of the prediction. That is larger for a small
// array, for many bits in a symbol, and for a high rate in a channel poorer than rich scattering.
static const double RESERVE_DB = 0.12;
static const double RESERVE_DB_TIMES_ANTENNAS = 0.8;
static const double BITS_THAT_DOUBLE_THE_RESERVE = 3;
static const double RESERVE_PER_SCATTERING_LOSS = 0.15; // times the rate's cube
static const double MAX_SCATTERING_LOSS_DB = 8;
// A channel that loses more than that is all but singular, and each dB more adds this much
// uncertainty to two antennas' prediction.
static const double SINGULAR_RESERVE = 0.35;
static const double MAX_SINGULAR_RESERVE_DB = 2;
static const double FADING_RESERVE_DB = 2; // if the channel moves; over the root of the antennas
static const double MOTION_RESERVE = 3;    // as a share of the tracking loss, times the antennas
// What a receiver loses that has time for only one round. It falls with the root of their number.
static const double ONE_ROUND_LOSS_DB = 4;
static const int FITTED_ROUNDS = 15;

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

double stbc_tracking_loss(double change, int data_matrices)
{
    return pow(change / TRACKED_CHANGE * pow(data_matrices, TRACKING_EXPONENT), 2);
}

bool stbc_outlasts_pilot(double change, int data_matrices)
{
    return change * data_matrices > PILOT_LIFE;
}

static double signal_power(const stbc_singular_values* channel, int rx)
{
    double sum = 0;
    for (int k = 0; k < channel->subcarriers; k++)
        for (int i = 0; i < channel->rank; i++)
            sum += channel->values[k][i] * channel->values[k][i];
    return sum / (channel->subcarriers * rx);
}

static double reserve_db(const stbc_forecast* forecast, const stbc_burst_format* format)
{
    const double rate = (double)format->rate.numerator / format->rate.denominator;
    const double bits = rate * log2(format->qam);
    const double loss_db = stbc_clamp(forecast->scattering_loss_db, 0, MAX_SCATTERING_LOSS_DB);
    return (RESERVE_DB + RESERVE_DB_TIMES_ANTENNAS / forecast->tx) *
               (1 + (bits - 1) / BITS_THAT_DOUBLE_THE_RESERVE) +
           RESERVE_PER_SCATTERING_LOSS * rate * rate * rate * loss_db +
           stbc_clamp(SINGULAR_RESERVE * (forecast->scattering_loss_db - MAX_SCATTERING_LOSS_DB), 0,
                      MAX_SINGULAR_RESERVE_DB) *
               fmin(bits / 2, 1) * 2 / forecast->tx +
           (forecast->change > 0 ? FADING_RESERVE_DB / sqrt(forecast->tx) : 0) +
           ONE_ROUND_LOSS_DB * fmax(1 / sqrt(forecast->rounds) - 1 / sqrt(FITTED_ROUNDS), 0);
}

static bool would_arrive(const stbc_forecast* forecast, int step, double noise, bool tracks_by_data)
{
    stbc_burst_format format = {
        .tx = forecast->tx, .qam = ladder[step].qam, .rate = ladder[step].rate};
    const double feared = noise * pow(10, reserve_db(forecast, &format) / 10);
    if (!stbc_would_decode(&format, forecast->channel, forecast->bias, feared))
        return false;
    format.rate = TRACKING_RATE;
    return !tracks_by_data || stbc_would_decode(&format, forecast->channel, forecast->bias, noise);
}

// Returns -1 if no step would do.
static int highest_step(const stbc_forecast* forecast, double noise, int data_matrices)
{
    const bool tracks_by_data = stbc_outlasts_pilot(forecast->change * forecast->tx, data_matrices);
    int enough = -1;
    for (int lacking = STBC_COUNT_OF(ladder); lacking - enough > 1;) {
        const int step = (enough + lacking) / 2;
        *(would_arrive(forecast, step, noise, tracks_by_data) ? &enough : &lacking) = step;
    }
    return enough;
}

void stbc_improve_advice(const stbc_forecast* forecast, stbc_announcement* best, double* bits)
{
    const int tx = forecast->tx;
    const double signal = signal_power(forecast->channel, forecast->rx);
    const int longest = (int)stbc_clamp((double)LONG_BURST / tx, 16, 64);
    for (int matrices = longest; matrices >= 2; matrices /= 2) {
        const double loss =
            (1 + MOTION_RESERVE / tx) * stbc_tracking_loss(forecast->change * tx, matrices);
        const int step = highest_step(forecast, forecast->noise_variance + signal * loss, matrices);
        const stbc_rate rate = ladder[step < 0 ? 0 : step].rate;
        const double carried = step < 0
                                   ? 0
                                   : log2(ladder[step].qam) * rate.numerator / rate.denominator *
                                         tx * tx * matrices / (FIXED_SYMBOLS + (1 + matrices) * tx);
        if (carried > *bits) {
            *bits = carried;
            *best = (stbc_announcement){
                STBC_BURST_VERSION, tx, matrices, ladder[step].qam, "ill", "gray", rate};
        }
        if (loss == 0)
            break;
    }
}
