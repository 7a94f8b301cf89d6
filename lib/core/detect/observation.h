// SPDX-License-Identifier: GPL-3.0-or-later
// One axis of a symbol, seen in Gaussian noise.
#pragma once

#include "kernels/kernels.h"

typedef struct {
    double value;
    double variance;
} stbc_observation;

/** The index of the level nearest to @p value. */
int stbc_nearest_level(const stbc_constellation* qam, int axis, double value);

/** The posterior mean and variance of the level. */
stbc_observation stbc_level_posterior(const stbc_constellation* qam, int axis,
                                      stbc_observation seen);

/** Its LLRs, most significant first: exact, or from the nearest levels alone. */
void stbc_level_llrs(const stbc_constellation* qam, int axis, stbc_observation seen, bool exact,
                     double* llrs);
