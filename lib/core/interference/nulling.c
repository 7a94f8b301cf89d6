// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/nulling.h"

#include "interference/hermitian.h"
#include "support/numbers.h"

enum { MAX_GROUP = 8, MAX_TESTED_PAIRS = 7, TAPS = 2 * STBC_NULLING_REACH + 1 };

// The squared correlation of neighbours. Six interferers that drown the signal still reach it, and
// the search tolerates whatever stays below it.
static const float MIN_CORRELATION = 0.055F;
static const float LOADING = 1e-4F;

// The correlation from one sample to the next is 0.2 for our signal, and -0.9 for one beside it.
// This is what one of twice the power gives.
static const float MAX_BESIDE_CORRELATION = -0.45F;
// In cycles a sample. So short a filter costs the outer subcarriers 2 dB, and is 50 dB down from
// 0.47.
static const double FILTER_EDGE = 0.41;

void stbc_band_filter(double centre, double edge, int count, stbc_complex* taps)
{
    for (int i = 0; i < count; i++) {
        const double time = i - (count - 1) / 2.0;
        const double sinc =
            time == 0 ? 2 * edge : sin(2 * STBC_PI * edge * time) / (STBC_PI * time);
        const double hamming = 0.54 + 0.46 * cos(2 * STBC_PI * time / count);
        taps[i] = (stbc_complex)(sinc * hamming * stbc_phasor(-centre * time));
    }
}

static bool most_is_beside(const stbc_kernels* kernels, const stbc_history* history, int rx,
                           int64_t first, size_t count)
{
    const int antennas = (int)stbc_min(rx, 2);
    float correlation = 0;
    for (int r = 0; r < antennas; r++) {
        const stbc_complex* samples = stbc_history_at(history, r * (rx - 1), first);
        const float own = crealf(kernels->dot(samples + 1, samples, count)) /
                          (crealf(kernels->dot(samples, samples, count)) + 1e-37F);
        correlation = fminf(correlation, own);
    }
    return correlation < MAX_BESIDE_CORRELATION;
}

static bool antennas_are_correlated(const stbc_kernels* kernels, const stbc_history* history,
                                    int rx, int64_t first, size_t count)
{
    const int pairs = (int)stbc_min(rx - 1, MAX_TESTED_PAIRS);
    double correlation = 0;
    double energy_before = 0;
    for (int r = 0; pairs > 0 && r <= pairs; r++) {
        const stbc_complex* samples = stbc_history_at(history, r, first);
        const double energy = crealf(kernels->dot(samples, samples, count));
        const double complex shared =
            r ? kernels->dot(samples, samples - history->capacity, count) : 0;
        correlation += creal(shared * conj(shared)) / (energy * energy_before + 1e-300);
        energy_before = energy;
    }
    return correlation > MIN_CORRELATION * (float)pairs;
}

bool stbc_nulling_may_help(const stbc_kernels* kernels, const stbc_history* history, int rx,
                           int64_t first, size_t count)
{
    return antennas_are_correlated(kernels, history, rx, first, count) ||
           most_is_beside(kernels, history, rx, first, count);
}

// From the last antenna down, so that it works in place.
static void whiten(const stbc_kernels* kernels, const stbc_history* history, int rx, int64_t first,
                   size_t count, stbc_history* nulled)
{
    const int groups = (rx + MAX_GROUP - 1) / MAX_GROUP;
    for (int group = 0; group < groups; group++) {
        const int lowest = rx * group / groups;
        const int size = rx * (group + 1) / groups - lowest;
        const stbc_complex* rows = stbc_history_at(history, lowest, first);
        stbc_complex factor[MAX_GROUP * MAX_GROUP];
        stbc_complex whitener[MAX_GROUP * MAX_GROUP];
        stbc_covariance(kernels, rows, history->capacity, size, count, 1.F / (float)count, factor);
        stbc_cholesky(factor, size, LOADING);
        stbc_invert_factor(factor, size, whitener);
        for (int r = size - 1; r >= 0; r--) {
            // An antenna keeps its own scale, as stretches that are not nulled do.
            stbc_complex* weights = whitener + r * size;
            for (int k = 0; k <= r; k++)
                weights[k] *= crealf(factor[r * size + r]);
            kernels->combine(rows, history->capacity, weights, r + 1, count,
                             stbc_history_at(nulled, lowest + r, first));
        }
    }
}

void stbc_null_other_signals(const stbc_kernels* kernels, const stbc_history* history, int rx,
                             int64_t first, size_t count, stbc_history* nulled)
{
    if (most_is_beside(kernels, history, rx, first, count)) {
        stbc_complex taps[TAPS];
        stbc_band_filter(0, FILTER_EDGE, TAPS, taps);
        for (int r = 0; r < rx; r++)
            kernels->combine(stbc_history_at(history, r, first - STBC_NULLING_REACH), 1, taps, TAPS,
                             count, stbc_history_at(nulled, r, first));
        history = nulled;
        if (!antennas_are_correlated(kernels, history, rx, first, count))
            return;
    }
    whiten(kernels, history, rx, first, count, nulled);
}
