// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/real_model.h"

#include "support/numbers.h"

#include <string.h>

void stbc_real_model_init(stbc_real_model* model, const stbc_link* link, stbc_arena* arena)
{
    const size_t n = link->code.n;
    model->link = link;
    model->size = (int)(2 * n * n);
    model->padded_size = ((model->size - 1) / STBC_DENSE_PADDING + 1) * STBC_DENSE_PADDING;
    model->stride = (size_t)model->padded_size + 8; // so that a column spreads over the cache
    model->matrix = STBC_TAKE(arena, double, model->padded_size * model->stride);
    model->vector = STBC_TAKE(arena, double, model->padded_size);
    model->work = STBC_TAKE(arena, double complex, 3 * n * n);
}

// Leaves [I | A | B] in work [n][3 n], where [A | B] = (noise I + variance G)^-1 [G | H^H Y].
// LAPACK would do, but OpenBLAS allocates and starts threads of its own.
static void solve_small_system(const stbc_real_model* model, const stbc_problem* problem,
                               double noise_variance, double symbol_variance)
{
    const int n = model->link->code.n;
    const int width = 3 * n;
    const double power_gain = (double)problem->gain * problem->gain;
    double complex* rows = model->work;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            double complex gram = 0;
            double complex matched = 0;
            for (int k = 0; k < model->link->rx; k++) {
                const double complex h = conj(problem->channel[k * n + i]);
                gram += h * problem->channel[k * n + j];
                matched += h * problem->received[k * n + j];
            }
            rows[i * width + j] = symbol_variance * power_gain * gram + (i == j) * noise_variance;
            rows[i * width + n + j] = power_gain * gram;
            rows[i * width + 2 * n + j] = power_gain * matched;
        }
    }
    // Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
    for (int k = 0; k < n; k++) {
        const double reciprocal = 1 / creal(rows[k * width + k]);
        for (int j = k; j < width; j++)
            rows[k * width + j] *= reciprocal;
        for (int i = 0; i < n; i++) {
            const double complex factor = rows[i * width + k];
            for (int j = k; i != k && factor != 0 && j < width; j++)
                rows[i * width + j] -= factor * rows[k * width + j];
        }
    }
}

static double complex wrap_factor(const stbc_code* code, int u, int c)
{
    return u + c < code->n ? 1 : code->gamma;
}

static double complex coupling(const stbc_code* code, const double complex* diagonal, int v, int w)
{
    const int n = code->n;
    double complex sum = 0;
    for (int c = 0; c < n; c++)
        sum += conj(code->generator[c * n + v]) * diagonal[c] * code->generator[c * n + w];
    return sum;
}

// The entries that couple the symbols d[u][*] with d[other][*], for u <= other.
static void fill_block(stbc_real_model* model, int u, int other)
{
    const stbc_code* code = &model->link->code;
    const int n = code->n;
    const size_t half = (size_t)n * n;
    double complex diagonal[STBC_MAX_TX];
    for (int c = 0; c < n; c++)
        diagonal[c] = conj(wrap_factor(code, u, c)) * wrap_factor(code, other, c) *
                      model->work[(u + c) % n * 3 * n + n + (other + c) % n];

    double complex entries[STBC_MAX_TX];
    for (int v = 0; v < n; v++) {
        // With a Fourier generator the block is Toeplitz: each row is the last one, shifted.
        for (int w = n - 1; w >= 0; w--)
            entries[w] =
                code->fourier && v > 0 && w > 0 ? entries[w - 1] : coupling(code, diagonal, v, w);
        const size_t i = (size_t)u * n + v;
        for (int w = 0; w < n; w++) {
            const size_t j = (size_t)other * n + w;
            model->matrix[i * model->stride + j] = creal(entries[w]);
            model->matrix[(half + i) * model->stride + half + j] = creal(entries[w]);
            model->matrix[i * model->stride + half + j] = -cimag(entries[w]);
            model->matrix[j * model->stride + half + i] = cimag(entries[w]);
        }
    }
}

void stbc_real_model_load_vector(stbc_real_model* model, const stbc_problem* problem,
                                 double noise_variance, double symbol_variance)
{
    const stbc_code* code = &model->link->code;
    const int n = code->n;
    solve_small_system(model, problem, noise_variance, symbol_variance);
    for (int u = 0; u < n; u++) {
        for (int v = 0; v < n; v++) {
            double complex sum = 0;
            for (int c = 0; c < n; c++)
                sum += conj(wrap_factor(code, u, c) * code->generator[c * n + v]) *
                       model->work[(u + c) % n * 3 * n + 2 * n + c];
            model->vector[u * n + v] = creal(sum);
            model->vector[n * n + u * n + v] = cimag(sum);
        }
    }
}

void stbc_real_model_load(stbc_real_model* model, const stbc_problem* problem,
                          double noise_variance, double symbol_variance)
{
    stbc_real_model_load_vector(model, problem, noise_variance, symbol_variance);
    for (int u = 0; u < model->link->code.n; u++)
        for (int other = u; other < model->link->code.n; other++)
            fill_block(model, u, other);
}

void stbc_real_model_row(const stbc_real_model* model, int index, double* row)
{
    for (int j = 0; j < index; j++)
        row[j] = model->matrix[j * model->stride + index];
    memcpy(row + index, model->matrix + index * model->stride + index,
           (model->size - index) * sizeof *row);
    memset(row + model->size, 0, (model->padded_size - model->size) * sizeof *row);
}

static float limited(double value)
{
    return isnan(value) ? 0 : (float)stbc_clamp(value, -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
}

void stbc_real_model_report(const stbc_real_model* model, const stbc_problem* problem, int index,
                            const double* llrs, double equalised)
{
    const stbc_constellation* qam = &model->link->constellation;
    const int axis = stbc_real_model_axis(model, index);
    const int symbol = index % (model->size / 2);
    for (int bit = 0; bit < qam->axis_bits[axis]; bit++)
        problem->llrs[symbol * qam->bits + axis * qam->axis_bits[0] + bit] = limited(llrs[bit]);
    if (problem->symbols)
        ((float*)problem->symbols)[2 * symbol + axis] = limited(equalised);
}
