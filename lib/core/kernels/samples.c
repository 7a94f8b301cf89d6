// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on samples as they come: I and Q in turn.
#include "kernels/tier.h"
#include "kernels/vector.h"
#include "support/numbers.h"

#include <complex.h>
#include <float.h>

enum { SAMPLES = LANES / 2 };                       // in a vector
enum { RE, IM, ENERGY, LAG_RE, LAG_IM, CELL_SUMS }; // the rows of sum_cells

INLINE vfloat swapped(vfloat value)
{
    return SHUFFLE(vint, value, value, SWAP_PAIRS);
}

INLINE vfloat in_turn(float even, float odd)
{
    return vselect((lane_numbers() & 1) == 0, splat(even), splat(odd));
}

INLINE stbc_complex complex_of(float re, float im)
{
    return __builtin_complex(re, im);
}

INLINE vfloat load_samples(const stbc_complex* samples, size_t left)
{
    return left >= SAMPLES ? vload(samples) : vload_part((const float*)samples, 2 * (int)left, 0);
}

stbc_complex TIERED(dot)(const stbc_complex* a, const stbc_complex* b, size_t count)
{
    // Two sums of each kind, so that a multiply-add need not wait for the one before.
    vfloat straight[2] = {0};
    vfloat crossed[2] = {0};
    size_t i = 0;
    for (; i + 2 * SAMPLES <= count; i += 2 * SAMPLES) {
        UNROLL for (int j = 0; j < 2; j++)
        {
            const vfloat x = vload(a + i + j * SAMPLES), y = vload(b + i + j * SAMPLES);
            straight[j] += x * y;
            crossed[j] += x * swapped(y);
        }
    }
    for (; i < count; i += SAMPLES) {
        const vfloat x = load_samples(a + i, count - i);
        const vfloat y = load_samples(b + i, count - i);
        straight[0] += x * y;
        crossed[0] += x * swapped(y);
    }
    return complex_of(lane_sum(straight[0] + straight[1]),
                      lane_sum((crossed[0] + crossed[1]) * in_turn(-1, 1)));
}

INLINE void combine_vectors(const stbc_complex* rows, size_t step, const stbc_complex* weights,
                            int depth, int vectors, size_t left, stbc_complex* out)
{
    vfloat by_real[4] = {0};
    vfloat by_imaginary[4] = {0};
    for (int row = 0; row < depth; row++) {
        UNROLL for (int i = 0; i < vectors; i++)
        {
            const vfloat x = load_samples(rows + row * step + i * SAMPLES, left);
            by_real[i] += x * crealf(weights[row]);
            by_imaginary[i] += x * cimagf(weights[row]);
        }
    }
    UNROLL for (int i = 0; i < vectors; i++)
    {
        const vfloat sum = by_real[i] + swapped(by_imaginary[i]) * in_turn(-1, 1);
        memcpy(out + i * SAMPLES, &sum, left * sizeof *out);
    }
}

void TIERED(combine)(const stbc_complex* rows, size_t step, const stbc_complex* weights, int depth,
                     size_t count, stbc_complex* out)
{
    size_t i = 0;
    for (; i + 4 * SAMPLES <= count; i += 4 * SAMPLES)
        combine_vectors(rows + i, step, weights, depth, 4, SAMPLES, out + i);
    for (; i + SAMPLES <= count; i += SAMPLES)
        combine_vectors(rows + i, step, weights, depth, 1, SAMPLES, out + i);
    if (i < count)
        combine_vectors(rows + i, step, weights, depth, 1, (count - i) % SAMPLES, out + i);
}

void TIERED(shift)(const stbc_complex* in, stbc_complex offset, const stbc_complex* factors,
                   size_t count, stbc_complex* out)
{
    const vfloat offsets = in_turn(crealf(offset), cimagf(offset));
    const vint even = lane_numbers() & ~1;
    for (size_t i = 0; i < count; i += SAMPLES) {
        stbc_prefetch_samples(in + i);
        const vfloat x = vload(in + i) - offsets;
        const vfloat factor = vload(factors + i);
        vstore(out + i, x * vpermute(factor, even) +
                            swapped(x) * (vpermute(factor, even + 1) * in_turn(-1, 1)));
    }
}

void TIERED(add_products)(const stbc_complex* a, const stbc_complex* b, size_t count,
                          stbc_complex* products, float* powers)
{
    const vint even = lane_numbers() & ~1;
    for (size_t first = 0; first < count; first += LANES) {
        vfloat squares[2];
        UNROLL for (int half = 0; half < 2; half++)
        {
            const size_t i = first + half * SAMPLES;
            const vfloat x = vload(a + i), y = vload(b + i);
            vstore(products + i, vload(products + i) + x * vpermute(y, even) +
                                     swapped(x) * (vpermute(y, even + 1) * in_turn(1, -1)));
            squares[half] = x * x + y * y;
        }
        vstore(powers + first, vload(powers + first) +
                                   SHUFFLE(vint, squares[0], squares[1], EVEN_LANES) +
                                   SHUFFLE(vint, squares[0], squares[1], ODD_LANES));
    }
}

void TIERED(survey)(const stbc_complex* samples, size_t step, int runs, size_t count,
                    stbc_run_survey* out)
{
    for (int run = 0; run < runs; run++, samples += step) {
        vfloat sum = {0};
        vfloat energy = {0};
        vfloat peak = {0};
        for (size_t i = 0; i < count; i += SAMPLES) {
            stbc_prefetch_samples(samples + i);
            const vfloat x = vload(samples + i);
            sum += x;
            energy += x * x;
            peak = vmax(vabs(x), peak);
        }
        UNROLL for (int half = LANES / 2; half > 1; half /= 2)
        {
            sum += vpermute(sum, lane_numbers() ^ half);
            peak = vmax(vpermute(peak, lane_numbers() ^ half), peak);
        }
        out[run] = (stbc_run_survey){complex_of(sum[0], sum[1]), lane_sum(energy),
                                     peak[0] > peak[1] ? peak[0] : peak[1]};
    }
}

size_t TIERED(copy_within)(const float* in, size_t count, float limit, float* out)
{
    vint beyond = {0};
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        const vfloat x = vload(in + i);
        const vint within = vabs(x) <= limit;
        vstore(out + i, (vfloat)((vint)x & within));
        beyond += within + 1;
    }
    size_t total = 0;
    for (; i < count; i++) {
        const bool within = __builtin_fabsf(in[i]) <= limit;
        out[i] = within ? in[i] : 0;
        total += !within;
    }
    for (int lane = 0; any_lane(beyond) && lane < LANES; lane++)
        total += (size_t)beyond[lane];
    return total;
}

// Folds SAMPLES vectors into one, whose sample i is the sum of the samples of vector i.
INLINE vfloat fold(vfloat* vectors)
{
    UNROLL for (int left = SAMPLES / 2; left > 0; left /= 2)
    {
        UNROLL for (int i = 0; i < left; i++)
        {
            const vdouble a = (vdouble)vectors[2 * i];
            const vdouble b = (vdouble)vectors[2 * i + 1];
            vectors[i] =
                (vfloat)SHUFFLE(vpair, a, b, EVEN_PAIRS) + (vfloat)SHUFFLE(vpair, a, b, ODD_PAIRS);
        }
    }
    return vectors[0];
}

// For SAMPLES cells, of which only the first `used` exist: sums of x * y, or of x if y is NULL.
INLINE vfloat cell_products(const stbc_complex* x, const stbc_complex* y, bool crossed, int cell,
                            int used)
{
    vfloat sums[SAMPLES];
    UNROLL for (int i = 0; i < SAMPLES; i++)
    {
        const int first = (i < used ? i : 0) * cell;
        sums[i] = splat(0);
        for (int j = first; j < first + cell; j += SAMPLES) {
            const vfloat other = y ? vload(y + j) : splat(1);
            sums[i] += vload(x + j) * (crossed ? swapped(other) : other);
        }
    }
    return fold(sums);
}

INLINE void store_cells(vfloat first, vfloat second, int used, float* row, size_t step)
{
    float rows[LANES];
    vstore(rows, SHUFFLE(vint, first, second, EVEN_LANES));
    memcpy(row, rows, used * sizeof *row);
    if (step)
        memcpy(row + step, rows + SAMPLES, used * sizeof *row);
}

INLINE void sum_some_cells(const stbc_complex* x, int cell, int used, int lagged, int lag,
                           float* sums, size_t step)
{
    const vfloat sum = cell_products(x, NULL, false, cell, used);
    const vfloat energy = cell_products(x, x, false, cell, used);
    store_cells(sum, swapped(sum), used, sums, step);
    store_cells(energy + swapped(energy), energy, used, sums + 2 * step, 0);
    if (lagged <= 0)
        return;
    const vfloat straight = cell_products(x, x + lag, false, cell, lagged);
    const vfloat crossed = cell_products(x, x + lag, true, cell, lagged);
    store_cells(straight + swapped(straight), crossed - swapped(crossed), used, sums + 3 * step,
                step);
}

void TIERED(sum_cells)(const stbc_complex* samples, int cell, int count, int lagged, int lag,
                       float* sums, size_t step)
{
    enum { USUAL_CELL = 8 };
    int i = 0;
    for (; cell == USUAL_CELL && i + SAMPLES <= lagged; i += SAMPLES) {
        UNROLL for (int ahead = i; ahead < i + SAMPLES; ahead++)
            stbc_prefetch_samples(samples + ahead * USUAL_CELL + lag);
        sum_some_cells(samples + i * USUAL_CELL, USUAL_CELL, SAMPLES, SAMPLES, lag, sums + i, step);
    }
    for (; i < count; i += SAMPLES)
        sum_some_cells(samples + i * cell, cell, count - i < SAMPLES ? count - i : SAMPLES,
                       lagged - i, lag, sums + i, step);
}

// In place. Each is summed afresh: a running sum would carry a huge sample's rounding on for ever.
INLINE void sum_windows(float* rows, size_t step, int length, int count)
{
    for (float* at = rows; at < rows + count; at += LANES) {
        vfloat sums[CELL_SUMS] = {0};
        for (int j = 0; j < length; j++)
            UNROLL for (int row = 0; row < CELL_SUMS; row++) sums[row] +=
                vload(at + row * step + j);
        UNROLL for (int row = 0; row < CELL_SUMS; row++) vstore(at + row * step, sums[row]);
    }
}

// It has no scalar tail, so that a cell's metric does not depend on where the batch began.
void TIERED(add_timing_metric)(float* sums, size_t step, int cell, int per_symbol, int count,
                               float share, float* re, float* im)
{
    // The excess over 1 outweighs rounding when there is nothing but DC.
    const float energy_margin = 1.0001F;
    const float per_sample = 1.F / (float)(per_symbol * cell);
    sum_windows(sums, step, per_symbol, count + 2 * per_symbol);
    for (int i = 0; i < count; i += LANES) {
        vfloat a[CELL_SUMS], b[CELL_SUMS], c[CELL_SUMS]; // of the three symbols
        UNROLL for (int row = 0; row < CELL_SUMS; row++)
        {
            a[row] = vload(sums + row * step + i);
            b[row] = vload(sums + row * step + i + per_symbol);
            c[row] = vload(sums + row * step + i + 2 * per_symbol);
        }
        // Every symbol's mean is taken off.
        const vfloat mean_re = (a[RE] - c[RE]) * b[RE] + (a[IM] - c[IM]) * b[IM];
        const vfloat mean_im = (a[RE] + c[RE]) * b[IM] - (a[IM] + c[IM]) * b[RE];
        const vfloat mean_energy = a[RE] * a[RE] + a[IM] * a[IM] + c[RE] * c[RE] + c[IM] * c[IM] +
                                   2 * (b[RE] * b[RE] + b[IM] * b[IM]);
        const vfloat total =
            energy_margin * (a[ENERGY] + 2 * b[ENERGY] + c[ENERGY]) - mean_energy * per_sample;
        const vfloat weight = share / (total + FLT_MIN);
        vstore(re + i, vload(re + i) + (a[LAG_RE] - b[LAG_RE] - mean_re * per_sample) * weight);
        vstore(im + i, vload(im + i) + (a[LAG_IM] - b[LAG_IM] - mean_im * per_sample) * weight);
    }
}
