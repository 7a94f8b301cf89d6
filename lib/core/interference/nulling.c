// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/nulling.h"

#include "interference/hermitian.h"
#include "support/numbers.h"

enum {
    MAX_GROUP = STBC_NULLING_GROUP,
    MAX_TESTED_PAIRS = 7,
    FILTER_ANTENNAS = 2,
    TESTED_LAGS = 2,
    TAPS = 11
};

// The squared correlation of neighbours. Six interferers that drown the signal still reach it, and
// the search tolerates whatever stays below it.
static const float MIN_CORRELATION = 0.055F;
static const float LOADING = 1e-4F;

// The correlation between samples one or two apart is about 0.2 for our signal, and nearly 1 for a
// narrow one. This is what one as strong as ours gives.
static const float MIN_NARROW_CORRELATION = 0.5F;

static bool has_narrow_spectrum(const stbc_kernels* kernels, const stbc_history* history, int rx,
                                int antennas, int64_t first, size_t count, bool without_dc)
{
    stbc_complex correlations[TESTED_LAGS] = {0};
    for (int r = 0; r < antennas; r++) {
        const stbc_complex* samples = stbc_history_at(history, r * (rx - 1), first);
        stbc_complex sum = 0;
        for (size_t i = 0; without_dc && i < count; i++)
            sum += samples[i];
        const stbc_complex mean = sum / (float)count;
        const float energy = crealf(kernels->dot(samples, samples, count)) * (1 + LOADING) -
                             crealf(mean * conjf(sum)) + 1e-37F;
        for (int lag = 1; lag <= TESTED_LAGS; lag++) {
            sum += samples[-lag] - samples[count - lag];
            correlations[lag - 1] +=
                (kernels->dot(samples, samples - lag, count) - mean * conjf(sum)) / energy;
        }
    }
    const float limit = MIN_NARROW_CORRELATION * (float)antennas;
    return fmaxf(stbc_norm(correlations[0]), stbc_norm(correlations[1])) > limit * limit;
}

// The error of a linear prediction, which has a flat spectrum. It is the same for all antennas.
static void design_filter(const stbc_kernels* kernels, const stbc_history* history, int rx,
                          int64_t first, size_t count, stbc_complex* taps)
{
    stbc_complex sum[TAPS * TAPS] = {0}, factor[TAPS * TAPS], whitener[TAPS * TAPS];
    for (int r = 0; r < (int)stbc_min(rx, FILTER_ANTENNAS); r++) {
        const stbc_complex* samples = stbc_history_at(history, r * (rx - 1), first - TAPS + 1);
        const float energy = (float)kernels->energy(samples, count + TAPS - 1);
        stbc_covariance(kernels, samples, 1, TAPS, count, energy > 1e-36F ? 1 / energy : 0, factor);
        for (int i = 0; i < TAPS; i++)
            for (int j = 0; j <= i; j++)
                sum[i * TAPS + j] += factor[i * TAPS + j];
    }
    memcpy(factor, sum, sizeof sum);
    stbc_cholesky(factor, TAPS, LOADING);
    // A floor at the error's own level keeps the noise beside the band from being raised.
    for (int i = 0; i < TAPS; i++)
        sum[i * TAPS + i] += stbc_norm(factor[TAPS * TAPS - 1]) / 2;
    stbc_cholesky(sum, TAPS, LOADING);
    stbc_invert_factor(sum, TAPS, whitener);
    for (int i = 0; i < TAPS; i++)
        taps[i] = whitener[(TAPS - 1) * TAPS + i] * crealf(sum[TAPS * TAPS - 1]);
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

stbc_nulling stbc_choose_nulling(const stbc_kernels* kernels, const stbc_history* history, int rx,
                                 int64_t first, size_t count)
{
    const bool shared = antennas_are_correlated(kernels, history, rx, first, count);
    // If the antennas share nothing, one is as good a sample as two.
    const int antennas = shared ? FILTER_ANTENNAS : 1;
    // The search's metric takes DC off itself.
    const bool is_narrow =
        has_narrow_spectrum(kernels, history, rx, antennas, first, count, false) &&
        has_narrow_spectrum(kernels, history, rx, antennas, first, count, true);
    return is_narrow ? STBC_NULL_FREQUENCIES : shared ? STBC_NULL_DIRECTIONS : STBC_NULL_NOTHING;
}

// Writes each antenna's weights on itself and those before it, [size][size].
static void design_whitener(const stbc_kernels* kernels, const stbc_complex* rows, size_t step,
                            int size, size_t count, stbc_complex* whitener)
{
    stbc_complex factor[MAX_GROUP * MAX_GROUP];
    stbc_covariance(kernels, rows, step, size, count, 1.F / (float)count, factor);
    stbc_cholesky(factor, size, LOADING);
    stbc_invert_factor(factor, size, whitener);
    // An antenna keeps its own scale, as stretches that are not nulled do.
    for (int r = 0; r < size; r++)
        for (int k = 0; k <= r; k++)
            whitener[r * size + k] *= crealf(factor[r * size + r]);
}

stbc_beam stbc_nulling_beam(const stbc_kernels* kernels, const stbc_history* history, int rx,
                            int64_t first, size_t count)
{
    const int size = (int)stbc_min(rx, MAX_GROUP);
    stbc_complex whitener[MAX_GROUP * MAX_GROUP];
    design_whitener(kernels, stbc_history_at(history, 0, first), history->capacity, size, count,
                    whitener);
    stbc_beam beam = {.antennas = size};
    memcpy(beam.weights, whitener + (size - 1) * size, size * sizeof *whitener);
    return beam;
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
        stbc_complex whitener[MAX_GROUP * MAX_GROUP];
        design_whitener(kernels, rows, history->capacity, size, count, whitener);
        for (int r = size - 1; r >= 0; r--)
            kernels->combine(rows, history->capacity, whitener + r * size, r + 1, count,
                             stbc_history_at(nulled, lowest + r, first));
    }
}

void stbc_null_other_signals(const stbc_kernels* kernels, const stbc_history* history, int rx,
                             int64_t first, size_t count, stbc_nulling how, stbc_history* nulled)
{
    if (how == STBC_NULL_FREQUENCIES) {
        stbc_complex taps[TAPS];
        design_filter(kernels, history, rx, first, count, taps);
        for (int r = 0; r < rx; r++)
            kernels->combine(stbc_history_at(history, r, first - TAPS + 1), 1, taps, TAPS, count,
                             stbc_history_at(nulled, r, first));
        history = nulled;
        if (!antennas_are_correlated(kernels, history, rx, first, count))
            return;
    }
    whiten(kernels, history, rx, first, count, nulled);
}
