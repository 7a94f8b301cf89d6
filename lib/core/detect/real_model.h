// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's real-valued model, y = H x + n, in double precision. x holds the real parts of all
// n^2 symbols, then their imaginary parts.
#pragma once

#include "detect/detector.h"

#include <complex.h>

typedef struct {
    const stbc_link* link;
    int size;      /**< Of x: 2 n^2. */
    size_t stride; /**< Of the matrix; rows and vectors are padded with zeros. */
    int padded_size;
    double* matrix; /**< H' D^-1 H: the upper triangle. */
    double* vector; /**< H' D^-1 y */
    double complex* work;
} stbc_real_model;

void stbc_real_model_init(stbc_real_model* model, const stbc_link* link, stbc_arena* arena);

/** Fills the matrix and the vector for D = noise_variance I + symbol_variance H H'. As the code is
 * unitary, that takes an inverse of order n only. */
void stbc_real_model_load(stbc_real_model* model, const stbc_problem* problem,
                          double noise_variance, double symbol_variance);

/** The same, for the vector alone. */
void stbc_real_model_load_vector(stbc_real_model* model, const stbc_problem* problem,
                                 double noise_variance, double symbol_variance);

/** Copies row @p index of the symmetric matrix to @p row [padded_size]. */
void stbc_real_model_row(const stbc_real_model* model, int index, double* row);

/** 0 if x[index] is a real part, and 1 if an imaginary part. */
static inline int stbc_real_model_axis(const stbc_real_model* model, int index)
{
    return index >= model->size / 2;
}

/** Writes the LLRs of x[index], most significant first, and its equalised value, to the problem's
 * outputs, within their limits. */
void stbc_real_model_report(const stbc_real_model* model, const stbc_problem* problem, int index,
                            const double* llrs, double equalised);
