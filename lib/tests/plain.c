// SPDX-License-Identifier: GPL-3.0-or-later
#include "plain.h"

#include <complex.h>
#include <math.h>

enum { SQUARE = STBC_MAX_TX * STBC_MAX_TX };
typedef double complex cdouble;

static double squared(cdouble x)
{
    return creal(x * conj(x));
}

static cdouble code_weight(const stbc_code* code, int row, int column, int v)
{
    return (row < column ? code->gamma : 1) * (cdouble)code->generator[column * code->n + v];
}

static void map(const stbc_code* code, const cdouble* symbols, cdouble* matrix)
{
    const int n = code->n;
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < n; c++) {
            matrix[r * n + c] = 0;
            for (int v = 0; v < n; v++)
                matrix[r * n + c] += code_weight(code, r, c, v) * symbols[(r - c + n) % n * n + v];
        }
    }
}

static void unmap(const stbc_code* code, const cdouble* matrix, cdouble* symbols)
{
    const int n = code->n;
    for (int u = 0; u < n; u++) {
        for (int v = 0; v < n; v++) {
            symbols[u * n + v] = 0;
            for (int c = 0; c < n; c++)
                symbols[u * n + v] +=
                    conj(code_weight(code, (u + c) % n, c, v)) * matrix[(u + c) % n * n + c];
        }
    }
}

// In place, for a positive definite matrix. Returns the trace of the inverse.
static double invert(cdouble* a, int n)
{
    for (int k = 0; k < n; k++) {
        const cdouble pivot = a[k * n + k];
        a[k * n + k] = 1;
        for (int j = 0; j < n; j++)
            a[k * n + j] /= pivot;
        for (int i = 0; i < n; i++) {
            const cdouble factor = i == k ? 0 : a[i * n + k];
            a[i * n + k] -= factor;
            for (int j = 0; j < n; j++)
                a[i * n + j] -= factor * a[k * n + j];
        }
    }
    double trace = 0;
    for (int i = 0; i < n; i++)
        trace += creal(a[i * n + i]);
    return trace;
}

static void multiply(const cdouble* left, const cdouble* right, int rows, int n, cdouble* product)
{
    for (int i = 0; i < rows * n; i++) {
        product[i] = 0;
        for (int k = 0; k < n; k++)
            product[i] += left[i / n * n + k] * right[k * n + i % n];
    }
}

static void widen(const stbc_complex* in, int count, cdouble* out)
{
    for (int i = 0; i < count; i++)
        out[i] = in[i];
}

static void narrow(const cdouble* in, int count, stbc_complex* out)
{
    for (int i = 0; i < count; i++)
        out[i] = (stbc_complex)in[i];
}

void plain_multiply(const stbc_complex* left, const stbc_complex* right, int rows, int n,
                    stbc_complex* product)
{
    cdouble a[2 * SQUARE] = {0}, b[SQUARE] = {0}, c[2 * SQUARE] = {0};
    widen(left, rows * n, a);
    widen(right, n * n, b);
    multiply(a, b, rows, n, c);
    narrow(c, rows * n, product);
}

void plain_encode(const stbc_code* code, const stbc_complex* symbols, stbc_complex* matrix)
{
    cdouble in[SQUARE] = {0}, out[SQUARE] = {0};
    widen(symbols, code->n * code->n, in);
    map(code, in, out);
    narrow(out, code->n * code->n, matrix);
}

static double level(const stbc_constellation* qam, int axis, int index)
{
    return (2.0 * index + 1 - (1 << qam->axis_bits[axis])) * qam->unit;
}

static int bit_of(const stbc_constellation* qam, int axis, int index, int bit)
{
    return qam->labels[index] >> (qam->axis_bits[axis] - 1 - bit) & 1;
}

// The mean of the levels with these log weights; adds their variance to the total.
static double moments(const stbc_constellation* qam, int axis, const double* logs, double* variance)
{
    double largest = -INFINITY, mass = 0, first = 0, second = 0;
    for (int i = 0; i < 1 << qam->axis_bits[axis]; i++)
        largest = fmax(largest, logs[i]);
    for (int i = 0; i < 1 << qam->axis_bits[axis]; i++) {
        const double weight = exp(logs[i] - largest);
        mass += weight;
        first += weight * level(qam, axis, i);
        second += weight * pow(level(qam, axis, i), 2);
    }
    *variance += fmax(second / mass - pow(first / mass, 2), 0);
    return first / mass;
}

float plain_soft_encode(const stbc_link* link, const float* llrs, stbc_complex* matrix)
{
    const stbc_constellation* qam = &link->constellation;
    const int count = link->code.n * link->code.n;
    stbc_complex means[SQUARE] = {0};
    double variance = 0;
    for (int i = 0; i < 2 * count; llrs += qam->axis_bits[i++ % 2]) {
        double logs[STBC_MAX_LEVELS] = {0};
        for (int index = 0; index < 1 << qam->axis_bits[i % 2]; index++)
            for (int bit = 0; bit < qam->axis_bits[i % 2]; bit++)
                logs[index] += bit_of(qam, i % 2, index, bit) ? llrs[bit] : 0;
        ((float*)means)[i] = (float)moments(qam, i % 2, logs, &variance);
    }
    plain_encode(&link->code, means, matrix);
    return (float)(variance / count);
}

void plain_refit(int rx, int n, int matrices, stbc_refit* frame)
{
    cdouble gram[SQUARE] = {0}, sides[2 * SQUARE] = {0}, channel[2 * SQUARE] = {0};
    widen(frame->prior, rx * n, sides);
    for (int i = 0; i < n; i++)
        gram[i * n + i] = 1;
    for (int m = 0; m < matrices; m++) {
        const stbc_complex* x = frame->sent + m * n * n;
        const stbc_complex* y = frame->received + m * rx * n;
        for (int t = 0; frame->weights[m] > 0 && t < n; t++) {
            for (int i = 0; i < n * n; i++)
                gram[i] += frame->weights[m] * x[i / n * n + t] * conj(x[i % n * n + t]);
            for (int i = 0; i < rx * n; i++)
                sides[i] += frame->weights[m] * y[i / n * n + t] * conj(x[i % n * n + t]);
        }
    }
    frame->error_ratio = (float)(invert(gram, n) / n);
    multiply(sides, gram, rx, n, channel);
    narrow(channel, rx * n, frame->channel);
}

// Posterior means; returns the mean posterior variance.
static double denoise(const stbc_link* link, const cdouble* r, double t, cdouble* p)
{
    const int count = link->code.n * link->code.n;
    double variance = 0;
    for (int i = 0; i < 2 * count; i++) {
        double logs[STBC_MAX_LEVELS] = {0};
        for (int index = 0; index < 1 << link->constellation.axis_bits[i % 2]; index++)
            logs[index] =
                -pow(((const double*)r)[i] - level(&link->constellation, i % 2, index), 2) / t;
        ((double*)p)[i] = moments(&link->constellation, i % 2, logs, &variance);
    }
    return variance / count;
}

static double log_add(double a, double b)
{
    return fmax(a, b) + log1p(exp(-fabs(a - b)));
}

static void write_llrs(const stbc_link* link, const cdouble* r, double t, float* llrs)
{
    const stbc_constellation* qam = &link->constellation;
    for (int i = 0; i < 2 * link->code.n * link->code.n; i++) {
        for (int bit = 0; bit < qam->axis_bits[i % 2]; bit++) {
            double sums[2] = {-1e300, -1e300}, largest[2] = {-1e300, -1e300};
            for (int index = 0; index < 1 << qam->axis_bits[i % 2]; index++) {
                const int value = bit_of(qam, i % 2, index, bit);
                const double term = -pow(((const double*)r)[i] - level(qam, i % 2, index), 2) / t;
                sums[value] = log_add(sums[value], term);
                largest[value] = fmax(largest[value], term);
            }
            const double* logs = fabs(largest[1] - largest[0]) < 40 ? sums : largest;
            *llrs++ = (float)fmax(-STBC_LLR_LIMIT, fmin(logs[1] - logs[0], STBC_LLR_LIMIT));
        }
    }
}

// r = m + (x - m) / a, with x = unmap(W (v Z + s2 map(m))). Returns t.
static double equalise(const stbc_link* link, const stbc_problem* problem, const cdouble* m,
                       double v, cdouble* r)
{
    const int n = link->code.n;
    const double s2 = problem->noise_variance;
    cdouble w[SQUARE] = {0}, sides[SQUARE] = {0}, x[SQUARE] = {0};
    map(&link->code, m, sides);
    for (int i = 0; i < n * n; i++) {
        w[i] = i / n == i % n ? s2 : 0;
        sides[i] *= s2;
        for (int k = 0; k < link->rx; k++) {
            const cdouble h = v * pow(problem->gain, 2) * conj(problem->channel[k * n + i / n]);
            w[i] += h * problem->channel[k * n + i % n];
            sides[i] += h * problem->received[k * n + i % n];
        }
    }
    const double a = 1 - s2 * invert(w, n) / n;
    multiply(w, sides, n, n, x);
    unmap(&link->code, x, r);
    for (int i = 0; i < n * n; i++)
        r[i] = m[i] + (r[i] - m[i]) / a;
    return v * (1 / a - 1);
}

// r = m + unmap(Z - G map(m)), if the interference is weak. Returns t, or else 0.
static double match(const stbc_link* link, const stbc_problem* problem, const cdouble* m, double v,
                    cdouble* r)
{
    const int n = link->code.n;
    cdouble gram[SQUARE] = {0}, matched[SQUARE] = {0}, mean[SQUARE] = {0}, x[SQUARE] = {0};
    double spread = -1;
    for (int i = 0; i < n * n; i++) {
        for (int k = 0; k < link->rx; k++) {
            const cdouble h = pow(problem->gain, 2) * conj(problem->channel[k * n + i / n]);
            gram[i] += h * problem->channel[k * n + i % n];
            matched[i] += h * problem->received[k * n + i % n];
        }
        spread += squared(gram[i]) / n;
    }
    if (!(v * spread < 0.15 * problem->noise_variance))
        return 0;
    map(&link->code, m, mean);
    multiply(gram, mean, n, n, x);
    for (int i = 0; i < n * n; i++)
        x[i] = matched[i] - x[i];
    unmap(&link->code, x, r);
    for (int i = 0; i < n * n; i++)
        r[i] += m[i];
    return problem->noise_variance + v * spread;
}

void plain_pda_fast(const stbc_link* link, int iterations, const stbc_problem* problem)
{
    const int n = link->code.n;
    const double s2 = problem->noise_variance;
    cdouble m[SQUARE] = {0}, r[SQUARE] = {0}, p[SQUARE] = {0};
    double v = 1, t = 1, first_t = 1;
    for (int iteration = 0; iteration < iterations; iteration++) {
        t = iteration > 0 && link->code.fourier && n % 16 == 0 ? match(link, problem, m, v, r) : 0;
        t = t > 0 ? t : equalise(link, problem, m, v, r);
        first_t = iteration == 0 ? t : first_t;
        if (iterations == 1)
            break;
        double u = denoise(link, r, t, p);
        double measured = u;
        for (int i = 0; i < n * n; i++)
            measured += squared(r[i] - p[i]) / (n * n);
        const bool consistent = measured <= t * (1 + 3.0 / n);
        if (!consistent) {
            t = 2 * measured - t;
            u = denoise(link, r, t, p);
        }

        const double c = fmin(u / t, 0.95);
        const double damping = iteration < 6 ? 0 : 0.3;
        double moved = 0;
        for (int i = 0; i < n * n; i++) {
            const cdouble next = (p[i] - c * r[i]) / (1 - c);
            moved += squared(next - m[i]) / (n * n);
            m[i] = damping * m[i] + (1 - damping) * next;
        }
        const bool certain = u * n * n < 0.005 * pow(2 * link->constellation.unit, 2);
        if ((consistent && (certain || moved < 0.004 * (v + s2))) || moved < 1e-5 * (v + s2))
            break;
        v = fmax(damping * v + (1 - damping) * c * t / (1 - c), fmin(1e-3 * s2, 1));
    }
    write_llrs(link, r, t, problem->llrs);
    const double left = fmax(t / s2 - 1, 0);
    const double caution = 4.5 / n * fmax(log(first_t / t), 0) * left / (left + n * n / 120.0);
    for (float* llr = problem->llrs; llr < problem->llrs + n * n * link->constellation.bits; llr++)
        *llr = (float)(2 * *llr / (1 + sqrt(1 + caution * fabsf(*llr))));
    narrow(r, n * n, problem->symbols);
}
