// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/hermitian.h"

#include "support/numbers.h"

enum { POWER_ITERATIONS = 12 };

void stbc_covariance(const stbc_kernels* kernels, const stbc_complex* rows, size_t step, int size,
                     size_t count, float scale, stbc_complex* covariance)
{
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++)
            covariance[i * size + j] =
                scale * kernels->dot(rows + i * step, rows + j * step, count);
}

double stbc_cholesky(stbc_complex* matrix, int size, float loading)
{
    double determinant = 1;
    for (int i = 0; i < size; i++) {
        stbc_complex* row = matrix + i * size;
        const float power = crealf(row[i]) * (1 + loading);
        float pivot = power;
        for (int j = 0; j < i; j++) {
            const stbc_complex* above = matrix + j * size;
            stbc_complex sum = row[j];
            for (int k = 0; k < j; k++)
                sum -= row[k] * conjf(above[k]);
            row[j] = sum / crealf(above[j]);
            pivot -= stbc_norm(row[j]);
        }
        // Rounding can put it below what the loading ensures.
        pivot = pivot > power * loading / 2 ? pivot : power * loading / 2;
        row[i] = pivot > 0 ? sqrtf(pivot) : 1;
        determinant *= pivot > 0 ? pivot / power : 1;
    }
    return -log(determinant + 1e-300);
}

void stbc_invert_factor(const stbc_complex* factor, int size, stbc_complex* inverse)
{
    for (int i = 0; i < size; i++) {
        const float reciprocal = 1 / crealf(factor[i * size + i]);
        for (int j = 0; j < size; j++) {
            stbc_complex sum = i == j;
            for (int k = j; k < i; k++)
                sum -= factor[i * size + k] * inverse[k * size + j];
            inverse[i * size + j] = sum * reciprocal;
        }
    }
}

static stbc_complex entry(const stbc_complex* matrix, int size, int i, int j)
{
    return j <= i ? matrix[i * size + j] : conjf(matrix[j * size + i]);
}

float stbc_strongest_direction(const stbc_complex* covariance, int size, stbc_complex* direction)
{
    int loudest = 0;
    for (int i = 0; i < size; i++)
        loudest = crealf(covariance[i * (size + 1)]) > crealf(covariance[loudest * (size + 1)])
                      ? i
                      : loudest;
    for (int i = 0; i < size; i++)
        direction[i] = i == loudest;
    double length = 0;
    for (int round = 0; round < POWER_ITERATIONS; round++) {
        double complex next[STBC_MAX_RX] = {0};
        double energy = 0;
        for (int i = 0; i < size; i++) {
            for (int j = 0; j < size; j++)
                next[i] += entry(covariance, size, i, j) * direction[j];
            energy += creal(next[i] * conj(next[i]));
        }
        length = sqrt(energy);
        for (int i = 0; length > 0 && i < size; i++)
            direction[i] = (stbc_complex)(next[i] / length);
    }
    return (float)length;
}
