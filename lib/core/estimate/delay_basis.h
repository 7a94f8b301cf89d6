// SPDX-License-Identifier: GPL-3.0-or-later
// The few functions of the subcarrier of which a channel is made. They are found by matching
// pursuit: the delay that explains the most of the pilot is taken, and then the next, until only
// noise is left.
#pragma once

#include "kernels/kernels.h"
#include "support/arena.h"

enum { STBC_MAX_TERMS = 48 };

/** The functions are orthonormal under the subcarriers' weights. */
typedef struct {
    int terms;
    int width; /**< Of a row of coefficients: the terms, rounded up to whole vectors. */
    stbc_per_subcarrier weights; /**< At most 1: how much each subcarrier counts. */
    float total_weight;
    /** Of the delay that each term brought in, in cycles a subcarrier; NaN if it is for drift. */
    float delays[STBC_MAX_TERMS];
    float drift_powers[STBC_MAX_TERMS]; /**< What drift may add to each coefficient's power. */
    alignas(64) float functions[STBC_MAX_TERMS]
                               [2 * STBC_SHEET_SUBCARRIERS]; /**< For the kernel expand. */
    alignas(64) float duals[STBC_SHEET_SUBCARRIERS * 2 *
                            STBC_MAX_TERMS]; /**< For the kernel project. */
} stbc_delay_basis;

typedef struct stbc_delay_search stbc_delay_search;

/** @param frequencies [48], in subcarrier spacings; only their differences matter. */
stbc_delay_search* stbc_delay_search_create(const stbc_kernels* kernels, const int* frequencies,
                                            stbc_arena* arena);

/** Fills a basis whose weights are set.
 * @param estimate A sheet of rx x n, whose entries have this noise where the weight is 1.
 * @param drift How far the delays may move during the burst, in cycles a subcarrier. */
void stbc_find_delays(stbc_delay_search* search, const float* estimate, int rx, int n,
                      double noise_variance, double drift, stbc_delay_basis* basis);
