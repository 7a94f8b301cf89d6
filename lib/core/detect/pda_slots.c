// SPDX-License-Identifier: GPL-3.0-or-later
// pda-fast's and mmse's place for plain spatial multiplexing. Those give all of a matrix's symbols
// one variance, which is right only if the code spreads each over all the antennas. Here every time
// slot is a small system of its own, so each real symbol can have its own, as in pda-ep.
#include "coding/link.h"
#include "detect/detector.h"
#include "support/numbers.h"

#include <string.h>

enum { MAX_SIZE = 2 * STBC_MAX_TX };

// These are pda-ep's, but for less damping, which a small system tolerates.
static const double DAMPING = 0.8;
static const double MIN_VARIANCE = 0.03;
static const double NEGLIGIBLE_ERRORS = 1e-4;

// Real symbol i is axis i / n of antenna i % n.
typedef struct {
    int size;
    double start[MAX_SIZE * MAX_SIZE]; // the covariance before any feedback, for all the slots
    double covariance[MAX_SIZE * MAX_SIZE];
    double means[MAX_SIZE], precisions[MAX_SIZE], shifts[MAX_SIZE];
} slots;

typedef struct {
    double value, variance; // the observation, without the symbol's own feedback
    double mean, spread;    // the posterior
    double llrs[STBC_MAX_AXIS_BITS];
} verdict;

static void* create_state(const stbc_detector* detector, stbc_arena* arena)
{
    slots* self = STBC_TAKE(arena, slots, 1);
    if (self)
        self->size = 2 * detector->link->code.n;
    return self;
}

// H^H times a column of `matrix`, over the noise of one axis.
static double complex matched(const stbc_link* link, const stbc_problem* problem, int antenna,
                              const stbc_complex* matrix, int column)
{
    const int n = link->code.n;
    double complex sum = 0;
    for (int r = 0; r < link->rx; r++)
        sum += conj(problem->channel[r * n + antenna]) * (double complex)matrix[r * n + column];
    return sum * problem->gain * problem->gain * 2 / problem->noise_variance;
}

static void invert_gram(slots* self, const stbc_link* link, const stbc_problem* problem)
{
    const int n = link->code.n;
    const int size = self->size;
    double* a = self->start;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            const double complex gram = matched(link, problem, i, problem->channel, j);
            a[i * size + j] = a[(n + i) * size + n + j] = creal(gram);
            a[(n + i) * size + j] = cimag(gram);
            a[i * size + n + j] = -cimag(gram);
        }
    for (int i = 0; i < size; i++)
        a[i * size + i] += 1 / stbc_axis_energy(&link->constellation, i / n);
    // Gauss-Jordan elimination in place, which needs no pivoting on a positive definite matrix.
    for (int k = 0; k < size; k++) {
        const double reciprocal = 1 / a[k * size + k];
        a[k * size + k] = 1;
        for (int j = 0; j < size; j++)
            a[k * size + j] *= reciprocal;
        for (int i = 0; i < size; i++) {
            const double factor = a[i * size + k];
            if (i == k)
                continue;
            a[i * size + k] = 0;
            for (int j = 0; j < size; j++)
                a[i * size + j] -= factor * a[k * size + j];
        }
    }
}

static void begin_slot(slots* self, const stbc_link* link, const stbc_problem* problem, int slot)
{
    const int n = link->code.n;
    const int size = self->size;
    double heard[MAX_SIZE] = {0};
    for (int i = 0; i < n; i++) {
        const double complex sum = matched(link, problem, i, problem->received, slot);
        heard[i] = creal(sum);
        heard[n + i] = cimag(sum);
    }
    memcpy(self->covariance, self->start, sizeof(double) * size * size);
    for (int i = 0; i < size; i++) {
        self->precisions[i] = 1 / stbc_axis_energy(&link->constellation, i / n);
        self->shifts[i] = self->means[i] = 0;
        for (int j = 0; j < size; j++)
            self->means[i] += self->start[i * size + j] * heard[j];
    }
}

static verdict checker(const slots* self, const stbc_constellation* qam, int i, const float* priors,
                       bool with_llrs)
{
    const int axis = 2 * i / self->size;
    const int bits = qam->axis_bits[axis];
    const double own = fmax(self->covariance[i * self->size + i], 1e-30);
    verdict seen = {.variance = 1 / fmax(1 / own - self->precisions[i], 1e-9)};
    seen.value = stbc_clamp(seen.variance * (self->means[i] / own - self->shifts[i]), -1e6, 1e6);
    double costs[STBC_MAX_LEVELS] = {0};
    double least = INFINITY;
    for (int level = 0; level < 1 << bits; level++) {
        const double miss = stbc_level(qam, axis, level) - seen.value;
        costs[level] = miss * miss / (2 * seen.variance);
        for (int bit = 0; priors && bit < bits; bit++)
            costs[level] -=
                qam->labels[level] >> (bits - 1 - bit) & 1 ? stbc_usable_prior(priors[bit]) : 0;
        least = fmin(least, costs[level]);
    }
    double masses[STBC_MAX_AXIS_BITS][2] = {{0}};
    for (int level = 0; level < 1 << bits; level++) {
        const double weight = exp(fmax(least - costs[level], -2.0 * STBC_LLR_LIMIT));
        seen.mean += weight * stbc_level(qam, axis, level);
        seen.spread += weight * stbc_level(qam, axis, level) * stbc_level(qam, axis, level);
        for (int bit = 0; bit < bits; bit++)
            masses[bit][qam->labels[level] >> (bits - 1 - bit) & 1] += weight;
    }
    seen.mean /= masses[0][0] + masses[0][1];
    seen.spread = seen.spread / (masses[0][0] + masses[0][1]) - seen.mean * seen.mean;
    for (int bit = 0; with_llrs && bit < bits; bit++)
        seen.llrs[bit] = log(masses[bit][1] / masses[bit][0]);
    return seen;
}

static void feed_back(slots* self, int i, const verdict* seen)
{
    const int size = self->size;
    const double spread = fmax(seen->spread, MIN_VARIANCE * seen->variance);
    const double precision = 1 / spread - 1 / seen->variance;
    if (!(precision > 0))
        return;
    const double more = (1 - DAMPING) * (precision - self->precisions[i]);
    const double shift =
        (1 - DAMPING) * (seen->mean / spread - seen->value / seen->variance - self->shifts[i]);
    double column[MAX_SIZE] = {0};
    memcpy(column, self->covariance + i * size, size * sizeof *column);
    const double scale = 1 / (1 + more * column[i]);
    const double step = (shift - more * self->means[i]) * scale;
    for (int row = 0; row < size; row++) {
        self->means[row] += step * column[row];
        for (int j = 0; j < size; j++)
            self->covariance[row * size + j] -= more * scale * column[row] * column[j];
    }
    self->precisions[i] += more;
    self->shifts[i] += shift;
}

static float finite_llr(double value)
{
    return isnan(value) ? 0 : (float)stbc_clamp(value, -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
}

static void detect_slot(slots* self, const stbc_link* link, const stbc_problem* problem, int slot,
                        int iterations)
{
    const stbc_constellation* qam = &link->constellation;
    const int n = link->code.n;
    begin_slot(self, link, problem, slot);
    for (bool last = iterations == 1, done = false; !done; last |= --iterations == 1) {
        double errors = 0;
        for (int i = 0; i < self->size; i++) {
            const int symbol = (i - slot + n) % n * n + slot;
            const int first = symbol * qam->bits + i / n * qam->axis_bits[0];
            const verdict seen =
                checker(self, qam, i, problem->priors ? problem->priors + first : NULL, last);
            errors += seen.spread / (4 * qam->unit * qam->unit);
            if (!last)
                feed_back(self, i, &seen);
            for (int bit = 0; last && bit < qam->axis_bits[i / n]; bit++)
                problem->llrs[first + bit] = finite_llr(seen.llrs[bit]);
            if (last && problem->symbols)
                ((float*)problem->symbols)[2 * symbol + i / n] = finite_llr(seen.value);
        }
        done = last;
        last = errors < NEGLIGIBLE_ERRORS;
    }
}

static void detect_with(const stbc_detector* detector, int iterations, const stbc_problem* problems,
                        size_t count)
{
    for (const stbc_problem* problem = problems; problem < problems + count; problem++) {
        invert_gram(detector->state, detector->link, problem);
        for (int slot = 0; slot < detector->link->code.n; slot++)
            detect_slot(detector->state, detector->link, problem, slot, iterations);
    }
}

static void detect(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    detect_with(detector, detector->iterations, problems, count);
}

static void detect_linear(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    detect_with(detector, 1, problems, count);
}

const stbc_method stbc_method_pda_slots = {"pda-fast", 20, create_state, detect, true};
const stbc_method stbc_method_mmse_slots = {"mmse", 1, create_state, detect_linear, true};
