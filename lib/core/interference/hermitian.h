// SPDX-License-Identifier: GPL-3.0-or-later
// Small Hermitian matrices [size][size], of which only the lower triangle is read or written.
#pragma once

#include "kernels/kernels.h"

/** covariance = scale * rows rows^H, for @p size rows of @p count samples, @p step apart. */
void stbc_covariance(const stbc_kernels* kernels, const stbc_complex* rows, size_t step, int size,
                     size_t count, float scale, stbc_complex* covariance);

/** Replaces a covariance by its Cholesky factor, after raising its diagonal by the share
 * @p loading. A row of zeros gets a pivot of 1.
 * @return Minus the logarithm of the correlation matrix's determinant: 0 for unrelated rows. */
double stbc_cholesky(stbc_complex* matrix, int size, float loading);

/** The inverse of a Cholesky factor, with zeros above the diagonal. It whitens. */
void stbc_invert_factor(const stbc_complex* factor, int size, stbc_complex* inverse);

/** Writes the strongest eigenvector, of unit length, and returns its eigenvalue. */
float stbc_strongest_direction(const stbc_complex* covariance, int size, stbc_complex* direction);
