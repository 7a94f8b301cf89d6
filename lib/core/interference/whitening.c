// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/whitening.h"

#include "interference/hermitian.h"
#include "support/numbers.h"

#include <lapacke.h>

// Bounds the depth of a null, so that the rounding of noiseless samples is not blown up.
static const float LOADING = 1e-5F;
// Whitening by a measured covariance costs about as much as chance shows in it. So the antennas
// must be this many deviations more alike than chance would make them, and twice as alike.
static const double DEVIATIONS = 6;
// Over the spread that the eigenvalues of noise alone have. Radios also differ by a few decibels.
static const double EIGENVALUE_MARGIN = 3;

void stbc_plan_whitening(stbc_whitening* self, double samples)
{
    const int rx = self->rx;
    double mean = 0;
    double variance = 0;
    for (int i = 1; i < rx; i++) {
        mean += log(samples / (samples - i));
        variance += 1 / (samples - i) - 1 / samples;
    }
    memcpy(self->colouring, self->covariance, rx * rx * sizeof(stbc_complex));
    self->needed = rx > 1 && stbc_cholesky(self->colouring, rx, LOADING) >
                                 mean + fmax(DEVIATIONS * sqrt(variance), fmin(mean, 2)) + 0.05;
    if (!self->needed)
        return;
    for (int i = 0; i < rx; i++)
        for (int j = i + 1; j < rx; j++)
            self->colouring[i * rx + j] = 0;
    stbc_invert_factor(self->colouring, rx, self->whitener);
}

void stbc_copy_whitening(const stbc_whitening* from, stbc_whitening* to)
{
    const size_t bytes = (size_t)from->rx * from->rx * sizeof(stbc_complex);
    to->needed = from->needed;
    memcpy(to->covariance, from->covariance, bytes);
    memcpy(to->colouring, from->colouring, bytes);
    memcpy(to->whitener, from->whitener, bytes);
}

stbc_interferers stbc_count_interferers(const stbc_whitening* self, const double* scales,
                                        double samples)
{
    int live[STBC_MAX_RX] = {0};
    int size = 0;
    double largest = 0;
    for (int r = 0; r < self->rx; r++) {
        live[size] = r;
        size += scales[r] > 0;
        largest = fmax(largest, scales[r]);
    }
    stbc_complex matrix[STBC_MAX_RX * STBC_MAX_RX];
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++)
            matrix[i * size + j] = self->covariance[live[i] * self->rx + live[j]] *
                                   (float)(scales[live[i]] / largest * scales[live[j]] / largest);
    float values[STBC_MAX_RX];
    stbc_complex work[2 * STBC_MAX_RX]; // small enough to keep LAPACK on its unthreaded path
    float real_work[3 * STBC_MAX_RX];
    if (size == 0 || LAPACKE_cheev_work(LAPACK_COL_MAJOR, 'N', 'U', size, matrix, size, values,
                                        work, 2 * STBC_MAX_RX, real_work) != 0)
        return (stbc_interferers){0};

    // They are rising. The first of them is the best guess at the noise while there are few.
    const double spread = pow(1 + sqrt(size / samples), 2);
    double sum = fmaxf(values[0], LOADING * values[size - 1]);
    int quiet = 1;
    for (; quiet < size &&
           (values[quiet] < EIGENVALUE_MARGIN * spread * sum / quiet || 4 * quiet < size);
         quiet++)
        sum += values[quiet];
    stbc_interferers found = {size - quiet, sum / quiet * largest * largest, 0};
    for (int i = quiet; i < size; i++)
        found.power += (values[i] * largest * largest - found.noise) / size;
    return found;
}
