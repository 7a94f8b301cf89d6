// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels: one source, compiled once per instruction set, and chosen at run time.
//
// Most put one matrix in each SIMD lane, so that every size vectorises alike. A
// matrix's result does not depend on its neighbours.
#pragma once

#include "kernels/sheet.h"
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
// Relative to the mean eigenvalue of H^H H. Single precision resolves no less noise.
#define STBC_MIN_NOISE 2e-6F
#define STBC_MAX_NOISE 1e5F
#define STBC_PRIOR_LIMIT 25.F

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
    bool fourier;  /**< generator[c][v] = roots[c v mod n] * generator[0][v] */
    bool plain;    /**< Fourier, with gamma = 1 and generator[0][v] = 1 / sqrt(n). */
    bool unspread; /**< The generator is the identity, so each symbol goes over one antenna. */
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
    const float* priors;          /**< As llrs, which then include them; or NULL. */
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

typedef struct {
    stbc_complex sum;
    float energy;
    float peak; /**< The largest magnitude of an I or Q value. */
} stbc_run_survey;

/** `scratch` is always 64-byte aligned, of stbc_kernel_scratch_size() bytes. */
typedef struct {
    const char* tier;
    int lanes;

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

    /** Of the first @p used columns of @p count matrices [rows][columns], with each row times its
     * entry of @p scales unless that is NULL. They are falling, and zero if the matrix is huge or
     * not finite. The scratch memory must be that of rows x columns. */
    void (*singular_values)(const stbc_complex* const* matrices, int count, int rows, int columns,
                            int used, const float* scales, float (*values)[STBC_MAX_TX],
                            void* scratch);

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

    /** A scale for quantise_llrs that suits these LLRs. */
    float (*llr_scale)(const float* llrs, stbc_llr_runs layout);

    /** Scales LLRs to whole numbers within +-STBC_SOFT_LIMIT. */
    void (*quantise_llrs)(const float* llrs, stbc_llr_runs layout, float scale, int16_t* soft);

    /** The way back: soft / scale, within +-STBC_PRIOR_LIMIT. */
    void (*soft_to_priors)(const int16_t* soft, float scale, stbc_llr_runs layout, float* llrs);

    /** Goes on from @p memory. With @p soft_output, it also writes the trellis's `gained`.
     * @return Whether the decisions became stable; it stops there if @p until_stable. */
    bool (*turbo_decode)(stbc_trellis* trellis, stbc_trellis_memory* memory, int iterations,
                         bool until_stable, bool soft_output);

    /** The trellis's decisions, eight to a byte with the first highest: [windows * steps / 8]. */
    void (*turbo_decisions)(const stbc_trellis* trellis, uint8_t* bytes);

    // On sheets.

    /** Writes column @p column of a sheet of rx x n: spectra[r * step + bins[subcarrier]] times
     * phasors[subcarrier] times gains[r]. The bins lie in runs of six. */
    void (*fill_column)(float* sheet, int rx, int n, int column, const stbc_complex* spectra,
                        size_t step, const int* bins, const stbc_complex* phasors,
                        const stbc_complex* gains);

    /** Between a sheet and arrays [entries] that lie @p step apart, one for each subcarrier. */
    void (*sheet_to_arrays)(const float* sheet, int entries, stbc_complex* arrays, size_t step);
    void (*arrays_to_sheet)(const stbc_complex* const* arrays, int entries, float* sheet);

    /** out = matrix * in, with a matrix [rx][rx] that all subcarriers share. They may be one sheet.
     */
    void (*mix_antennas)(const stbc_complex* matrix, int rx, int columns, const float* in,
                         float* out, void* scratch);

    /** residual = received - channel * sent. */
    void (*subtract_signal)(const stbc_sheet_channel* channel, const float* sent,
                            const float* received, float* residual, void* scratch);

    /** out [rows][columns] = weights * (left * right^H - leak * mean), where left and right have
     * @p depth columns. mean may be NULL. */
    void (*correlate)(const float* left, const float* right, int rows, int columns, int depth,
                      const stbc_per_subcarrier* weights, const float* mean,
                      const stbc_per_subcarrier* leak, float* out);

    /** Writes each row's energy on each subcarrier: [rows]. */
    void (*row_energies)(const float* sheet, int rows, int columns, stbc_per_subcarrier* energies);

    /** out[entry][j] = sum over the subcarriers of sheet[entry] * functions[subcarrier][j]. The
     * rows of functions and of out are @p width real parts and then as many imaginary parts, and
     * the width is a multiple of the lanes. */
    void (*project)(const float* sheet, int entries, const float* functions, int width, float* out);

    /** sheet[entry] = sum over j < terms of coefficients[entry][j] * basis[j]. The coefficients
     * are as project gives them, and basis is [terms] sheets of one entry. */
    void (*expand)(const float* coefficients, int entries, int width, const float* basis, int terms,
                   float* sheet);

    /** out[row][j] = sum over i < count of weights[i][j] * arrays[i * step + row * width + j]. */
    void (*weigh_arrays)(const float* arrays, size_t step, int count, const float* weights,
                         int rows, int width, float* out);

    /** On rows as project gives them: rows[i] -= rows[i][pivot] * overlaps, unless overlaps is
     * NULL. Then writes each column's energy, [width]. */
    void (*deflate)(float* rows, int count, int width, int pivot, const float* overlaps,
                    float* energies);

    /** On such rows of 48 subcarriers, of which those before @p last are orthonormal under the
     * weights: makes that one so too, and writes the multiples of them that it has lost.
     * @return The energy that was left of it. */
    float (*orthonormalise)(float* rows, int last, const stbc_per_subcarrier* weights,
                            stbc_complex* shares);

    /** On such rows: out = scale * (from - sum over i < count of gains[i] * rows[i]). */
    void (*subtract_rows)(const float* from, const float* const* rows, const stbc_complex* gains,
                          int count, int width, float scale, float* out);

    /** Its first place, among those whose denominator is above @p least; or -1. The numerators are
     * not negative, and the count is a multiple of 16. */
    int (*largest_ratio)(const float* numerators, const float* denominators, int count,
                         float least);

    /** The linear MMSE detector on @p count sheets that share their channel and noise. They lie
     * @p sheet_step floats apart, and their LLRs one matrix's apart. There are no priors.
     * @param equalised Out: [count] sheets of n x n; or NULL. */
    void (*equalise_sheets)(const stbc_link* link, const stbc_sheet_problem* problem, int count,
                            size_t sheet_step, float* equalised, void* scratch);

    /** pda-fast, for at most so many iterations more. Call update_posterior before it goes on. */
    void (*detect_sheet)(const stbc_link* link, const stbc_sheet_problem* problem, int iterations,
                         stbc_sheet_posterior* posterior, void* scratch);

    /** Brings a started posterior up to date with the problem's priors; its `soft` only if so
     * asked.
     * @param damping The share of the linear step's old priors that stays. */
    void (*update_posterior)(const stbc_link* link, const stbc_sheet_problem* problem,
                             float damping, bool with_soft, stbc_sheet_posterior* posterior,
                             void* scratch);

    // On samples.

    /** The sum of a conj(b). */
    stbc_complex (*dot)(const stbc_complex* a, const stbc_complex* b, size_t count);

    /** out = sum over i < depth of weights[i] * rows[i * step], each of @p count samples. */
    void (*combine)(const stbc_complex* rows, size_t step, const stbc_complex* weights, int depth,
                    size_t count, stbc_complex* out);

    /** out = (in - offset) * factors; the count is a multiple of 16. */
    void (*shift)(const stbc_complex* in, stbc_complex offset, const stbc_complex* factors,
                  size_t count, stbc_complex* out);

    /** products += a conj(b), and powers += |a|^2 + |b|^2; the count is a multiple of 16. */
    void (*add_products)(const stbc_complex* a, const stbc_complex* b, size_t count,
                         stbc_complex* products, float* powers);

    /** For @p runs runs of @p count samples, a multiple of 16, that start @p step apart. */
    void (*survey)(const stbc_complex* samples, size_t step, int runs, size_t count,
                   stbc_run_survey* out);

    /** Sums over @p count cells of @p cell samples, a multiple of 8. The five rows of @p sums lie
     * @p step apart: the samples' I and Q, their energy, and, for the first @p lagged cells, the I
     * and Q of their conjugates times the samples @p lag later. A cell's sums depend on it alone.
     */
    void (*sum_cells)(const stbc_complex* samples, int cell, int count, int lagged, int lag,
                      float* sums, size_t step);

    /** Adds @p share times the preamble's timing metric (sync/search.h) at @p count cells to @p re
     * and @p im. It takes the rows of sum_cells, with @p per_symbol cells in a symbol, and spoils
     * them. All arrays need room for STBC_MAX_LANES more values than are used. */
    void (*add_timing_metric)(float* sums, size_t step, int cell, int per_symbol, int count,
                              float share, float* re, float* im);

    /** Copies values, with zero for those that are NaN or beyond +-limit. @return How many were. */
    size_t (*copy_within)(const float* in, size_t count, float limit, float* out);
} stbc_kernels;

/** Lists the tiers that this CPU runs, best first, and returns how many: at least one. */
int stbc_supported_kernels(const stbc_kernels* tiers[STBC_MAX_TIERS]);

/** The best of those, or the one that STBC_SIMD names. NULL if that cannot be obeyed. */
const stbc_kernels* stbc_select_kernels(stbc_error* error);

size_t stbc_kernel_scratch_size(int rx, int n);
