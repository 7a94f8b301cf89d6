// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/margin.h"

#include "diagnose/fitted.h"
#include "support/numbers.h"

#include <stbc/receiver.h>

enum {
    MIN_SUBCARRIERS = 3, // a large array's values hardly differ from subcarrier to subcarrier
    BISECTIONS = 11
};

static const double MAX_MARGIN_DB = 64;

void stbc_find_singular_values(const stbc_kernels* kernels, void* scratch,
                               const stbc_complex* channels, int count, int rx, int tx, int used,
                               const float* scales, stbc_singular_values* found)
{
    found->rank = (int)stbc_min(rx, used);
    found->subcarriers = (int)stbc_clamp(2.0 * STBC_MAX_MARGIN_SUBCARRIERS / tx, MIN_SUBCARRIERS,
                                         STBC_MAX_MARGIN_SUBCARRIERS);
    const stbc_complex* chosen[STBC_MAX_MARGIN_SUBCARRIERS];
    for (int i = 0; i < found->subcarriers; i++)
        chosen[i] = channels + (size_t)((2 * i + 1) * count / (2 * found->subcarriers)) * rx * tx;
    kernels->singular_values(chosen, found->subcarriers, rx, tx, used, scales, found->values,
                             scratch);
}

const double* stbc_constants_for(stbc_fec fec, stbc_rate rate)
{
    // Below a half, the first encoder has no more parity bits to send, and the codes become alike.
    return stbc_fitted[2 * rate.numerator < rate.denominator ? STBC_FEC_LTE : fec];
}

double stbc_round_shortage(const double* fitted, int rounds)
{
    const double exponent = -fitted[STBC_FIT_ROUNDS_EXPONENT];
    return rounds < STBC_FULL_ROUNDS ? pow(rounds, exponent) - pow(STBC_FULL_ROUNDS, exponent) : 0;
}

stbc_demand stbc_demand_of(const double* fitted, int tx, int qam, double rate, int rounds)
{
    const int more_bits = __builtin_ctz(qam) - 2;
    const double shortage = stbc_round_shortage(fitted, rounds);
    const double gap_db = fitted[STBC_FIT_GAP_DB] + fitted[STBC_FIT_GAP_DB_PER_BIT] * more_bits +
                          fitted[STBC_FIT_GAP_DB_TIMES_ANTENNAS] / tx +
                          fitted[STBC_FIT_ONE_ROUND_LOSS_DB] * shortage;
    const double search_gap_db =
        fitted[STBC_FIT_SEARCH_GAP_DB] + fitted[STBC_FIT_SEARCH_GAP_DB_PER_BIT] * more_bits;
    const double end_gap_db = fitted[STBC_FIT_END_GAP_DB] +
                              fitted[STBC_FIT_END_GAP_DB_PER_BIT] * more_bits +
                              fitted[STBC_FIT_END_GAP_DB_PER_RATE] * (rate - 0.5);
    return (stbc_demand){exp(fitted[STBC_FIT_BOTTLENECK] +
                             fitted[STBC_FIT_BOTTLENECK_PER_BIT] * more_bits +
                             fitted[STBC_FIT_BOTTLENECK_PER_RATE] * (rate - 0.5) +
                             fitted[STBC_FIT_ONE_ROUND_BOTTLENECK] * shortage),
                         pow(10, gap_db / 10),
                         rounds < STBC_ROUNDS_PER_SEARCH ? INFINITY : pow(10, search_gap_db / 10),
                         pow(10, end_gap_db / 10), rate * log(qam)};
}

typedef bool meets(const void* link, const stbc_demand* needed, double gain);

static double bisect(const stbc_burst_format* format, int rounds, meets* is_met, const void* link)
{
    const stbc_demand needed = stbc_demand_of(
        stbc_constants_for(stbc_fec_of(format), format->rate), format->tx, format->qam,
        (double)format->rate.numerator / format->rate.denominator, rounds);
    double margin_db = 0;
    for (int i = 1; i <= BISECTIONS; i++)
        margin_db +=
            (is_met(link, &needed, pow(10, -margin_db / 10)) ? 1 : -1) * MAX_MARGIN_DB / (1 << i);
    return margin_db;
}

typedef struct {
    const stbc_singular_values* channel;
    int tx;
    double bias, noise_variance;
} measured_link;

static double mode_snr(const measured_link* link, int subcarrier, int mode, double gain)
{
    const float value = link->channel->values[subcarrier][mode];
    const double power = value * value;
    // The bias is a mean, and a weak mode has less of it.
    return fmin(power * power / (power + link->bias + 1e-30) * gain / link->noise_variance, 1e9);
}

static bool capacity_meets(const void* context, const stbc_demand* needed, double gain)
{
    const measured_link* link = context;
    double nats = 0;
    for (int k = 0; k < link->channel->subcarriers; k++) {
        double determinant = 1;
        for (int i = 0; i < link->channel->rank; i++)
            determinant *= 1 + mode_snr(link, k, i, gain);
        nats += log(determinant);
    }
    return nats > needed->nats * link->tx * link->channel->subcarriers;
}

static bool measured_link_meets(const void* context, const stbc_demand* needed, double gain)
{
    const measured_link* link = context;
    const stbc_singular_values* channel = link->channel;
    double iterated = 1;
    const double variance = needed->odds / (1 + needed->odds);
    double searched = 1;
    double at_end = 1;
    for (int k = 0; k < channel->subcarriers; k++) {
        double error = link->tx - channel->rank;
        double sum = 0;
        for (int i = 0; i < channel->rank; i++) {
            const double snr = mode_snr(link, k, i, gain);
            sum += snr;
            error += 1 / (1 + variance * snr);
            searched *= link->tx == 2 ? 1 + snr / needed->search_gap : 1;
        }
        at_end *= 1 + sum / (link->tx * needed->end_gap);
        iterated *= 1 + (link->tx / error - 1) / (variance * needed->gap);
    }
    const double least = exp(needed->nats * channel->subcarriers);
    return at_end > least && (iterated > least || (link->tx == 2 && searched > least * least));
}

bool stbc_would_decode(const stbc_demand* demand, int tx, const stbc_singular_values* channel,
                       double bias, double noise_variance)
{
    return measured_link_meets(&(measured_link){channel, tx, bias, noise_variance}, demand, 1);
}

double stbc_margin_db(const stbc_burst_format* format, const stbc_singular_values* channel,
                      double bias, double noise_variance, int rounds)
{
    return bisect(format, rounds, measured_link_meets,
                  &(measured_link){channel, format->tx, bias, noise_variance});
}

double stbc_capacity_margin_db(const stbc_burst_format* format, const stbc_singular_values* channel,
                               double bias, double noise_variance)
{
    return bisect(format, STBC_FULL_ROUNDS, capacity_meets,
                  &(measured_link){channel, format->tx, bias, noise_variance});
}

typedef struct {
    double rx_per_tx, snr;
} ideal_link;

// The linear estimate's SINR is that of large arrays, after Verdu and Shamai.
static bool ideal_link_meets(const void* context, const stbc_demand* needed, double gain)
{
    const ideal_link* link = context;
    const double variance = needed->odds / (1 + needed->odds);
    const double snr = link->snr * gain * variance;
    const double half = (1 + snr - snr * link->rx_per_tx) / 2;
    const double sinr = sqrt(half * half + snr * link->rx_per_tx) - half;
    return log1p(sinr / (variance * needed->gap)) > needed->nats &&
           log1p(link->snr * gain * link->rx_per_tx / needed->end_gap) > needed->nats;
}

double stbc_ideal_margin_db(const stbc_burst_format* format, int rx, double snr)
{
    return bisect(format, STBC_FULL_ROUNDS, ideal_link_meets,
                  &(ideal_link){(double)rx / format->tx, snr});
}
