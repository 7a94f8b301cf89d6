// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/algebra.h"

enum { ELIMINATE = SUBTRACT | ACCUMULATE | SCALE };

// Finds the upper triangle R with R^H R = gram + shift I. Its diagonal holds reciprocals.
INLINE void factorise(matrix gram, vfloat shift, int n, matrix factor)
{
    for (int i = 0; i < n; i++) {
        vfloat pivot = at(gram, i, i)->re + shift;
        for (int k = 0; k < i; k++) {
            const vcomplex above = *at(factor, k, i);
            pivot -= above.re * above.re + above.im * above.im;
        }
        // No true pivot is below the shift; rounding can put it there when gram is singular.
        const vfloat reciprocal = 1 / vsqrt(vmax(pivot, shift));
        at(factor, i, i)->re = reciprocal;
        for (int j = i + 1; j < n; j++)
            *at(factor, i, j) = *at(gram, i, j);
        product_row(factor, transposed(factor), factor, i, i + 1, n, 0, i, reciprocal,
                    ELIMINATE | CONJUGATE);
    }
}

// The energy of R^-H, found four columns at a time.
INLINE vfloat inverse_trace(matrix factor, int n, matrix panel)
{
    vfloat trace = {0};
    for (int first = 0; first < n; first += 4) {
        for (int i = first; i < n; i++) {
            UNROLL for (int j = 0; j < 4; j++) * at(panel, i, j) =
                (vcomplex){splat(first + j == i), splat(0)};
            const int width = i - first < 4 ? i - first + 1 : 4;
            product_row(panel, transposed(factor), panel, i, 0, width, first, i,
                        at(factor, i, i)->re, ELIMINATE | CONJUGATE);
            vfloat row = {0};
            UNROLL for (int j = 0; j < 4; j++)
            {
                const vcomplex entry = *at(panel, i, j);
                row += entry.re * entry.re + entry.im * entry.im;
            }
            trace += row;
        }
    }
    return trace;
}

vfloat solve_shifted(vcomplex* gram, vfloat shift, int n, matrix sides, int columns, vcomplex* work)
{
    const matrix factor = padded(work, n);
    sides.column_step = 1; // as promised; saying so lets the compiler use constant offsets
    factorise(padded(gram, n), shift, n, factor);
    for (int first = 0; first < columns; first += 4) {
        const int last = first + 4 < columns ? first + 4 : columns;
        for (int i = 0; i < n; i++)
            product_row(sides, transposed(factor), sides, i, first, last, 0, i,
                        at(factor, i, i)->re, ELIMINATE | CONJUGATE);
        for (int i = n - 1; i >= 0; i--)
            product_row(sides, factor, sides, i, first, last, i + 1, n, at(factor, i, i)->re,
                        ELIMINATE);
    }
    return inverse_trace(factor, n, packed(work + padded_size(n), 5));
}

void TIERED(multiply)(const stbc_complex* left, size_t left_step, size_t left_uses,
                      const stbc_complex* right, size_t right_step, int rows, int n, size_t count,
                      stbc_complex* result, void* scratch)
{
    const matrix a = packed(carve(&scratch, rows * n), n);
    const matrix b = packed(carve(&scratch, n * n), n);
    const matrix c = packed(carve(&scratch, rows * n), n);
    for (size_t first = 0; first < count; first += LANES) {
        const int used = lanes_for(count - first);
        const void* lefts[LANES];
        for (int lane = 0; lane < used; lane++)
            lefts[lane] = left + (first + lane) / left_uses * left_step;
        load_lanes(lefts, used, 2 * rows * n, splat(1), a.data);
        load_strided(right + first * right_step, 2 * right_step, used, 2 * n * n, b.data);
        product(c, a, b, rows, n, n, 0);
        store_strided(c.data, 2 * rows * n, result + first * rows * n, used);
    }
}
