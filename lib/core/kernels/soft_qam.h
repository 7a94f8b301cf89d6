// SPDX-License-Identifier: GPL-3.0-or-later
// Soft decisions on `count` QAM symbols per lane, seen in complex Gaussian noise.
#pragma once

#include "kernels/lanes.h"

typedef struct {
    vfloat variance; /**< The mean posterior variance of a symbol. */
    vfloat distance; /**< The mean of |observed - posterior mean|^2. */
} posterior_spread;

/** @p means must not overlap @p observed. @p priors are LLRs [count][bits], or NULL. */
posterior_spread TIERED(posterior_means)(const stbc_constellation* constellation,
                                         const vcomplex* observed, vfloat noise_variance,
                                         const vfloat* priors, int count, vcomplex* means);

/** LLRs, [count][bits]: right to about 1e-3 up to +-40, and from the nearest levels alone beyond.
 * Each uses the priors of its symbol's other bits, but not its own. */
void TIERED(posterior_llrs)(const stbc_constellation* constellation, const vcomplex* observed,
                            vfloat noise_variance, const vfloat* priors, int count, vfloat* llrs);

/** L <- 2 L / (1 + sqrt(1 + scaling |L|)), which shrinks large LLRs most and keeps their signs. */
void TIERED(scale_llrs)(vfloat scaling, int count, vfloat* llrs);

/** Takes the bits as independent. @return The mean variance of a symbol. */
vfloat TIERED(means_from_llrs)(const stbc_constellation* constellation, const vfloat* llrs,
                               int count, vcomplex* means);

#define posterior_means TIERED(posterior_means)
#define posterior_llrs TIERED(posterior_llrs)
#define scale_llrs TIERED(scale_llrs)
#define means_from_llrs TIERED(means_from_llrs)
