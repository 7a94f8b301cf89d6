// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/response.h"

#include "support/checks.h"
#include "support/numbers.h"

#include <lapacke.h>

// In spacings. Neighbours either side of an unused subcarrier still count; those across a guard
// band do not.
static const double MAX_NEIGHBOUR_GAP = 2.5;
// The penalty on the middle tap, relative to the fit's own weight: it costs the fit -40 dB at most.
static const double MIDDLE_PENALTY = 1e-4;
// In nepers over the whole length. At both ends the penalty is then 400 times as large.
static const double PENALTY_GROWTH = 12;

// A measurement's timing is arbitrary. The phase from each frequency to its nearest neighbour above
// tells the mean delay.
static double mean_delay(const stbc_fader* fader, const double* frequencies)
{
    const size_t size = (size_t)fader->rx * fader->tx;
    double spacing = INFINITY;
    for (size_t k = 1; k < fader->matrix_count; k++)
        spacing = fmin(spacing, fabs(frequencies[k] - frequencies[k - 1]));
    double complex step = 0;
    double span = 0;
    double weight = 0;
    for (size_t k = 1; k < fader->matrix_count; k++) {
        const double gap = frequencies[k] - frequencies[k - 1];
        if (gap <= 0 || gap > MAX_NEIGHBOUR_GAP * spacing || fabs(frequencies[k]) > 0.5)
            continue;
        for (size_t i = k * size; i < (k + 1) * size; i++)
            step += (double complex)fader->matrices[i] * conjf(fader->matrices[i - size]);
        span += gap;
        weight++;
    }
    return span > 0 ? -carg(step) / (2 * STBC_PI * span / weight) : 0;
}

// Least squares, with a penalty that grows away from the middle. That keeps the response short
// and tame at the frequencies that were not measured.
bool stbc_fit_response(const stbc_fader* fader, const double* frequencies, int count,
                       stbc_complex* taps, stbc_arena* arena, stbc_error* error)
{
    const int size = fader->rx * fader->tx;
    double complex* gram = STBC_TAKE(arena, double complex, count* count);
    double complex* sides = STBC_TAKE(arena, double complex, size* count);
    if (!stbc_arena_check(arena, error))
        return false;
    const double shift = mean_delay(fader, frequencies) - count / 2.0;
    double used = 0;
    double energy = 0;
    for (size_t k = 0; k < fader->matrix_count; k++) {
        if (!(fabs(frequencies[k]) <= 0.5))
            continue;
        const stbc_complex* h = fader->matrices + k * size;
        for (int tap = 0; tap < count; tap++) {
            const double complex back = stbc_phasor(frequencies[k] * (tap + shift));
            for (int other = 0; other < count; other++)
                gram[other * count + tap] += stbc_phasor(frequencies[k] * (tap - other));
            for (int i = 0; i < size; i++)
                sides[i * count + tap] += back * h[i];
        }
        for (int i = 0; i < size; i++)
            energy += pow(cabs(h[i]), 2);
        used++;
    }
    for (int tap = 0; tap < count; tap++)
        gram[tap * count + tap] +=
            MIDDLE_PENALTY * used * exp(PENALTY_GROWTH * fabs(tap - count / 2.0) / count);
    if (!(energy > 0) ||
        LAPACKE_zposv(LAPACK_COL_MAJOR, 'U', count, size, gram, count, sides, count) != 0) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "channel has no power within +-0.5 cycles a sample; allowed: any with some");
        return false;
    }
    for (int tap = 0; tap < count; tap++)
        for (int i = 0; i < size; i++)
            taps[tap * size + i] =
                (stbc_complex)(sides[i * count + tap] * sqrt(used * size / energy));
    return true;
}
