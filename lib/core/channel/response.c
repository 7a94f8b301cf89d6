// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/response.h"

#include "support/arena.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <lapacke.h>

enum {
    TAPS = STBC_RESPONSE_TAPS,
    GRID = 2 * TAPS, // frequencies across the band, to which a sparse response is interpolated
    NEIGHBOURS = 8   // beyond each edge of the band, that give a sparse response's delay
};

// In spacings. Neighbours either side of an unused subcarrier still count; those across a guard
// band do not.
static const double MAX_NEIGHBOUR_GAP = 2.5;
// The penalty on the middle tap, relative to the fit's own weight: it costs the fit -40 dB at most.
static const double MIDDLE_PENALTY = 1e-4;
// In nepers over the whole length. At both ends the penalty is then 400 times as large.
static const double PENALTY_GROWTH = 12;

static double least_spacing(const stbc_response* response)
{
    double spacing = INFINITY;
    for (size_t k = 1; k < response->count; k++)
        spacing = fmin(spacing, fabs(response->frequencies[k] - response->frequencies[k - 1]));
    return spacing;
}

// Then it has too few frequencies to settle the taps, and a fit would be weak between them.
static bool is_sparse(const stbc_response* response)
{
    const double* f = response->frequencies;
    size_t wide = 0;
    for (size_t k = 1; k < response->count; k++)
        wide += f[k] - f[k - 1] > 1.01 / TAPS;
    return 2 * wide >= response->count;
}

// From the phase between each frequency and its neighbour above.
double stbc_mean_delay(const stbc_response* response, const stbc_complex* reference)
{
    const size_t size = response->size;
    const double spacing = least_spacing(response);
    const double reach = is_sparse(response) ? 0.5 + NEIGHBOURS * spacing : 0.5;
    double complex step = 0;
    double span = 0;
    double weight = 0;
    for (size_t k = 1; k < response->count; k++) {
        const double gap = response->frequencies[k] - response->frequencies[k - 1];
        if (gap <= 0 || gap > MAX_NEIGHBOUR_GAP * spacing || fabs(response->frequencies[k]) > reach)
            continue;
        for (size_t i = k * size; i < (k + 1) * size; i++)
            step += (double complex)response->values[i] * conjf(response->values[i - size]) *
                    (reference ? (double complex)conjf(reference[i]) * reference[i - size] : 1);
        span += gap;
        weight++;
    }
    return span > 0 ? -carg(step) / (2 * STBC_PI * span / weight) : 0;
}

// The second derivatives of the natural cubic spline through y. `pivots` is room for as many.
static void fit_spline(const double* x, const double complex* y, size_t count,
                       double complex* bends, double* pivots)
{
    bends[0] = bends[count - 1] = 0;
    pivots[0] = 0;
    for (size_t k = 1; k + 1 < count; k++) {
        const double below = x[k] - x[k - 1];
        const double above = x[k + 1] - x[k];
        const double diagonal = 2 * (below + above) - below * pivots[k - 1];
        const double complex side = 6 * ((y[k + 1] - y[k]) / above - (y[k] - y[k - 1]) / below);
        pivots[k] = above / diagonal;
        bends[k] = (side - below * bends[k - 1]) / diagonal;
    }
    for (size_t k = count - 2; k > 0; k--)
        bends[k] -= pivots[k] * bends[k + 1];
}

// Beyond its ends it keeps their values.
static double complex spline_at(const double* x, const double complex* y,
                                const double complex* bends, size_t count, double place)
{
    size_t k = 0;
    while (k + 2 < count && x[k + 1] < place)
        k++;
    const double width = x[k + 1] - x[k];
    const double b = fmin(fmax((place - x[k]) / width, 0), 1);
    const double a = 1 - b;
    return a * y[k] + b * y[k + 1] +
           ((a * a * a - a) * bends[k] + (b * b * b - b) * bends[k + 1]) * width * width / 6;
}

// Once its delay is taken off, a response is smooth. It stays off in the result.
static stbc_response interpolated(const stbc_response* sparse, double delay, stbc_arena* arena)
{
    const size_t count = sparse->count;
    const double* x = sparse->frequencies;
    double* frequencies = STBC_TAKE(arena, double, GRID + 1);
    stbc_complex* values = STBC_TAKE(arena, stbc_complex, (GRID + 1) * sparse->size);
    double complex* y = STBC_TAKE(arena, double complex, count);
    double complex* bends = STBC_TAKE(arena, double complex, count);
    double* pivots = STBC_TAKE(arena, double, count);
    stbc_response dense = {values, frequencies, 0, sparse->size};
    if (arena->exhausted)
        return dense;
    const double spacing = least_spacing(sparse);
    for (int k = 0; k <= GRID; k++) {
        const double frequency = (double)k / GRID - 0.5;
        if (frequency >= x[0] - spacing && frequency <= x[count - 1] + spacing)
            frequencies[dense.count++] = frequency;
    }
    for (size_t i = 0; i < sparse->size; i++) {
        for (size_t k = 0; k < count; k++)
            y[k] = sparse->values[k * sparse->size + i] * stbc_phasor(x[k] * delay);
        fit_spline(x, y, count, bends, pivots);
        for (size_t k = 0; k < dense.count; k++)
            values[k * dense.size + i] =
                (stbc_complex)spline_at(x, y, bends, count, frequencies[k]);
    }
    return dense;
}

// Least squares, with a penalty that grows away from the middle. That keeps the response short
// and tame at the frequencies that were not measured.
static bool fit(const stbc_response* response, double delay, stbc_complex* taps, double* power,
                stbc_arena* arena, stbc_error* error)
{
    const int size = (int)response->size;
    double complex* gram = STBC_TAKE(arena, double complex, TAPS* TAPS);
    double complex* sides = STBC_TAKE(arena, double complex, size* TAPS);
    if (!stbc_arena_check(arena, error))
        return false;
    double used = 0;
    double energy = 0;
    for (size_t k = 0; k < response->count; k++) {
        if (!(fabs(response->frequencies[k]) <= 0.5))
            continue;
        const stbc_complex* h = response->values + k * size;
        double complex back[TAPS];
        for (int tap = 0; tap < TAPS; tap++)
            back[tap] = stbc_phasor(response->frequencies[k] * (tap + delay - TAPS / 2.0));
        for (int tap = 0; tap < TAPS; tap++) {
            for (int other = 0; other < TAPS; other++)
                gram[other * TAPS + tap] += back[tap] * conj(back[other]);
            for (int i = 0; i < size; i++)
                sides[i * TAPS + tap] += back[tap] * h[i];
        }
        for (int i = 0; i < size; i++)
            energy += pow(cabs(h[i]), 2);
        used++;
    }
    for (int tap = 0; tap < TAPS; tap++)
        gram[tap * TAPS + tap] +=
            MIDDLE_PENALTY * used * exp(PENALTY_GROWTH * fabs(tap - TAPS / 2.0) / TAPS);
    if (LAPACKE_zposv(LAPACK_COL_MAJOR, 'U', TAPS, size, gram, TAPS, sides, TAPS) != 0) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "channel has no power within +-0.5 cycles a sample; allowed: any with some");
        return false;
    }
    for (int tap = 0; tap < TAPS; tap++)
        for (int i = 0; i < size; i++)
            taps[tap * size + i] = (stbc_complex)sides[i * TAPS + tap];
    *power = energy / (used * size);
    return true;
}

bool stbc_fit_response(const stbc_response* response, double delay, stbc_complex* taps,
                       double* power, stbc_error* error)
{
    stbc_arena* arena = stbc_arena_create_owner(sizeof *arena, error);
    if (!arena)
        return false;
    const bool sparse = response->count > 1 && is_sparse(response);
    const stbc_response dense = sparse ? interpolated(response, delay, arena) : *response;
    const bool fitted = fit(&dense, sparse ? 0 : delay, taps, power, arena, error);
    stbc_arena_destroy_owner(arena);
    return fitted;
}
