// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels: one source, compiled once per instruction set, and chosen at run time.
//
// Most put one matrix in each SIMD lane, so that every size vectorises alike. A
// matrix's result does not depend on its neighbours.
#pragma once

#include "kernels/trellis.h"

#include <stbc/settings.h>

enum {
    STBC_MAX_TIERS = 3,
    STBC_MAX_AXIS_BITS = 4,
    STBC_MAX_LEVELS = 1 << STBC_MAX_AXIS_BITS,
    STBC_DENSE_PADDING = 32,     /**< add_rows and add_outer_products take multiples of this. */
    STBC_MAX_OUTER_PRODUCTS = 32 /**< The greatest depth of add_outer_products. */
};

#define STBC_LLR_LIMIT 1e4F

/** Rectangular QAM. Level i of an axis with L levels is (2 i - L + 1) * unit. */
typedef struct {
    int axis_bits[2]; /**< I, then Q. */
    int bits;
    float unit;
    bool gray;
    uint8_t labels[STBC_MAX_LEVELS]; /**< The bits that each level carries. */
} stbc_constellation;

/** X[r][c] = (r < c ? gamma : 1) * sum over v of generator[c][v] * d[(r - c) mod n][v]. */
typedef struct {
    int n;
    stbc_complex gamma;
    stbc_complex generator[STBC_MAX_TX * STBC_MAX_TX]; /**< [n][n], unitary. */
    bool fourier; /**< generator[c][v] = roots[c v mod n] * generator[0][v] */
    bool plain;   /**< Fourier, with gamma = 1 and generator[0][v] = 1 / sqrt(n). */
    stbc_complex roots[STBC_MAX_TX]; /**< exp(2 pi j k / n) */
} stbc_code;

/** What stays fixed from one matrix to the next. */
typedef struct {
    stbc_code code;
    stbc_constellation constellation;
    int rx;
} stbc_link;

/** One matrix to detect. Its inputs are finite, and its channel is not zero. */
typedef struct {
    const stbc_complex* received; /**< [rx][n] */
    const stbc_complex* channel;  /**< [rx][n] */
    float gain;                   /**< Scales both, so that the channel's energy is n. */
    float noise_variance;         /**< After that gain; positive. */
    float* llrs;                  /**< Out: [n * n * bits] */
    stbc_complex* symbols;        /**< Out: [n * n], or NULL. */
} stbc_problem;

/** One frame's channel to re-estimate, as (H0 + sum w Y X^H) (I + sum w X X^H)^-1. */
typedef struct {
    const stbc_complex* prior;    /**< H0: [rx][n] */
    const stbc_complex* received; /**< Y: [matrices][rx][n]; may be NaN where w is zero. */
    const stbc_complex* sent;     /**< X: [matrices][n][n] */
    const float* weights;         /**< w: [matrices] */
    stbc_complex* channel;        /**< Out: [rx][n] */
    float error_ratio;            /**< Out: the mean diagonal of that inverse. */
} stbc_refit;

/** `scratch` is always 64-byte aligned, of stbc_kernel_scratch_size() bytes. */
typedef struct {
    const char* tier;

    /** The sum of |x|^2. It is finite exactly when all of x is. */
    double (*energy)(const stbc_complex* x, size_t count);

    /** For i < count, product[i] = A B. A [rows][n] is at left + (i / left_uses) * left_step,
     * B [n][n] is at right + i * right_step, and product is [count][rows][n]. */
    void (*multiply)(const stbc_complex* left, size_t left_step, size_t left_uses,
                     const stbc_complex* right, size_t right_step, int rows, int n, size_t count,
                     stbc_complex* product, void* scratch);

    /** Symbols [count][n * n] to matrices [count][n][n], which may be the same array. */
    void (*encode)(const stbc_code* code, const stbc_complex* symbols, size_t count,
                   stbc_complex* matrices, void* scratch);

    /** The mean matrices [count][n][n], and the mean variance of their entries [count], given
     * LLRs [count][n * n * bits] of independent bits. */
    void (*soft_encode)(const stbc_link* link, const float* llrs, size_t count,
                        stbc_complex* matrices, float* variances, void* scratch);

    void (*refit)(int rx, int n, int matrices, stbc_refit* frames, size_t count, void* scratch);

    /** The pda-fast detector. With one iteration it is the linear MMSE detector. */
    void (*pda_fast)(const stbc_link* link, int iterations, const stbc_problem* problems,
                     size_t count, void* scratch);

    /** How many of the hard decisions on @p llrs are expected to be wrong. */
    float (*expected_errors)(const float* llrs, size_t count);

    /** out[j] += sum over k < depth of weights[k] * rows[k * stride + j], for j < length. */
    void (*add_rows)(double* out, const double* rows, const double* weights, int depth, int length,
                     size_t stride);

    /** matrix[i][j] += sum over k < depth of weights[k] * rows[k][i] * rows[k][j], for at least
     * i <= j < length. Both arrays have the given stride. */
    void (*add_outer_products)(double* matrix, const double* rows, const double* weights, int depth,
                               int length, size_t stride);

    /** Scales LLRs to whole numbers within +-STBC_SOFT_LIMIT. */
    void (*quantise_llrs)(const float* llrs, int count, int16_t* soft);

    /** @return Whether the decisions became stable; it stops there unless exhaustive. */
    bool (*turbo_decode)(stbc_trellis* trellis, int iterations, bool exhaustive);
} stbc_kernels;

/** Lists the tiers that this CPU runs, best first, and returns how many: at least one. */
int stbc_supported_kernels(const stbc_kernels* tiers[STBC_MAX_TIERS]);

size_t stbc_kernel_scratch_size(int rx, int n);
