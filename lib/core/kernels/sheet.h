// SPDX-License-Identifier: GPL-3.0-or-later
// A sheet holds one matrix for each of 48 subcarriers, with the subcarriers across the SIMD lanes,
// so that a burst can go from stage to stage without being reordered. Its floats are [48 /
// lanes][entries][real, imaginary][lanes], 64-byte aligned, and a matrix's entries are row by row.
// Values that belong to a subcarrier are plain arrays of 48.
#pragma once

#include <stbc/common.h>

#include <stdalign.h>

enum { STBC_SHEET_SUBCARRIERS = 48 };

typedef struct {
    alignas(64) float of[STBC_SHEET_SUBCARRIERS];
} stbc_per_subcarrier;

static inline size_t stbc_sheet_floats(size_t entries)
{
    return entries * 2 * STBC_SHEET_SUBCARRIERS;
}

/** Where a real part is; the imaginary part is `lanes` further on. */
static inline size_t stbc_sheet_place(int lanes, int entries, int entry, int subcarrier)
{
    return ((size_t)(subcarrier / lanes) * entries + entry) * 2 * lanes + subcarrier % lanes;
}

/** pda-fast's posterior of a sheet's symbols, which it carries from one round to the next. */
typedef struct {
    float* prior_means; /**< Sheets of n x n symbols: m, */
    float* equalised;   /**< and r, each symbol plus noise. */
    float* soft;        /**< A sheet of n x n code matrices: their posterior means. */
    stbc_per_subcarrier prior_variance, equalised_variance, linear_variance, soft_variance;
    /** a: the share of the samples' noise that the symbols have absorbed. */
    stbc_per_subcarrier absorbed;
    bool started; /**< If not, the rest need not be set. */
} stbc_sheet_posterior;

/** A sheet of matrices to detect. Its inputs are finite. */
typedef struct {
    const float* received; /**< rx x n */
    const float* channel;  /**< rx x n */
    const stbc_per_subcarrier* noise_variance;
    const float* priors;    /**< LLRs within +-STBC_PRIOR_LIMIT, laid out as llrs; or NULL. */
    float* llrs;            /**< Out, extrinsic: n * n * bits for each subcarrier, */
    size_t subcarrier_step; /**< and those of the next subcarrier this far on. */
    bool noise_is_certain;  /**< So the last iteration's symbols need no check against it. */
} stbc_sheet_problem;

/** A channel that changes within a matrix: in time slot t it is
 * mean + slope * (t - (n - 1) / 2) / n. */
typedef struct {
    int rx, n;
    const float* mean;  /**< A sheet of rx x n; or NULL for zero, */
    const float* slope; /**< as is this. */
} stbc_sheet_channel;
