// SPDX-License-Identifier: GPL-3.0-or-later
// Complex linear algebra on one small matrix per lane.
#pragma once

#include "kernels/lanes.h"

/** Entry (i, j) is data[i * row_step + j * column_step]. */
typedef struct {
    vcomplex* data;
    int row_step;
    int column_step;
} matrix;

INLINE matrix packed(vcomplex* data, int columns)
{
    return (matrix){data, columns, 1};
}

/** An odd row length keeps the entries of a column in different cache sets. */
INLINE int padded_size(int n)
{
    return n * (n | 1);
}

INLINE matrix padded(vcomplex* data, int n)
{
    return (matrix){data, n | 1, 1};
}

INLINE matrix transposed(matrix m)
{
    return (matrix){m.data, m.column_step, m.row_step};
}

INLINE vcomplex* at(matrix m, int row, int column)
{
    return m.data + (row * m.row_step + column * m.column_step);
}

enum {
    CONJUGATE = 1,  /**< Use the conjugate of the left factor. */
    SUBTRACT = 2,   /**< Negate the product. */
    ACCUMULATE = 4, /**< Add it to what the output holds. */
    SCALE = 8,      /**< Then scale the result. */
    UPPER = 16      /**< Compute only the upper triangle. */
};

INLINE vcomplex add_product(vcomplex sum, vcomplex left, vcomplex right, int mode)
{
    const float real_sign = mode & SUBTRACT ? -1 : 1;
    const vfloat re = left.re * real_sign;
    const vfloat im = left.im * (mode & CONJUGATE ? -real_sign : real_sign);
    return (vcomplex){sum.re + re * right.re - im * right.im,
                      sum.im + re * right.im + im * right.re};
}

// Four entries are eight accumulators: enough to hide the latency of a multiply-add, and few enough
// for 16 registers.
INLINE void product_tile(matrix out, matrix left, matrix right, int row, int column, int width,
                         int begin, int end, vfloat scale, int mode)
{
    vcomplex sum[4];
    UNROLL for (int j = 0; j < width; j++) sum[j] =
        mode & ACCUMULATE ? *at(out, row, column + j) : (vcomplex){0};
    const vcomplex* a = at(left, row, begin);
    const vcomplex* b = at(right, begin, column);
    for (int left_over = end - begin; left_over > 0;
         left_over--, a += left.column_step, b += right.row_step) {
        UNROLL for (int j = 0; j < width; j++) sum[j] =
            add_product(sum[j], *a, b[j * right.column_step], mode);
    }
    UNROLL for (int j = 0; j < width; j++) * at(out, row, column + j) =
        mode & SCALE ? (vcomplex){sum[j].re * scale, sum[j].im * scale} : sum[j];
}

/** out(row, j) = sum over begin <= k < end of left(row, k) right(k, j), for first <= j < last. */
INLINE void product_row(matrix out, matrix left, matrix right, int row, int first, int last,
                        int begin, int end, vfloat scale, int mode)
{
    for (; first + 4 <= last; first += 4)
        product_tile(out, left, right, row, first, 4, begin, end, scale, mode);
    if (last - first == 3)
        product_tile(out, left, right, row, first, 3, begin, end, scale, mode);
    else if (last - first == 2)
        product_tile(out, left, right, row, first, 2, begin, end, scale, mode);
    else if (last - first == 1)
        product_tile(out, left, right, row, first, 1, begin, end, scale, mode);
}

// Two rows of four. With 32 registers, that spares a third of the loads.
INLINE void product_double_tile(matrix out, matrix left, matrix right, int row, int column,
                                int depth, int mode)
{
    vcomplex sum[2][4];
    UNROLL for (int i = 0; i < 8; i++) sum[i / 4][i % 4] =
        mode & ACCUMULATE ? *at(out, row + i / 4, column + i % 4) : (vcomplex){0};
    const vcomplex* a = at(left, row, 0);
    const vcomplex* b = at(right, 0, column);
    for (; depth > 0; depth--, a += left.column_step, b += right.row_step) {
        UNROLL for (int j = 0; j < 4; j++)
        {
            const vcomplex factor = b[j * right.column_step];
            UNROLL for (int i = 0; i < 2; i++) sum[i][j] =
                add_product(sum[i][j], a[i * left.row_step], factor, mode);
        }
    }
    UNROLL for (int i = 0; i < 8; i++) * at(out, row + i / 4, column + i % 4) = sum[i / 4][i % 4];
}

/** out [rows][columns] = left [rows][depth] * right [depth][columns], changed by @p mode. */
INLINE void product(matrix out, matrix left, matrix right, int rows, int depth, int columns,
                    int mode)
{
    // Four columns at a time, so that they stay in the first-level cache.
    for (int first = 0; first < columns; first += 4) {
        const int last = first + 4 < columns ? first + 4 : columns;
        int row = 0;
        for (; LANES == 16 && last - first == 4 && row + 2 <= (mode & UPPER ? first : rows);
             row += 2)
            product_double_tile(out, left, right, row, first, depth, mode);
        for (; row < (mode & UPPER ? last : rows); row++)
            product_row(out, left, right, row, mode & UPPER && row > first ? row : first, last, 0,
                        depth, splat(1), mode);
    }
}

/** Solves (A + shift I) X = B for a positive semidefinite A, by Cholesky's method.
 * @param gram A: the upper triangle of a padded [n][n] matrix.
 * @param shift Positive.
 * @param sides B on entry and X on return: [n][columns], with column_step 1.
 * @param work Room for padded_size(n) + 5 n entries.
 * @return The trace of (A + shift I)^-1. */
vfloat TIERED(solve_shifted)(vcomplex* gram, vfloat shift, int n, matrix sides, int columns,
                             vcomplex* work);

#define solve_shifted TIERED(solve_shifted)

INLINE int solver_work_size(int n)
{
    return padded_size(n) + 5 * n;
}
