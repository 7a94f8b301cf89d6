// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex.h>
#include <math.h>
#include <stddef.h>

#define STBC_PI 3.14159265358979323846

static inline size_t stbc_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t stbc_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline double stbc_clamp(double value, double lowest, double highest)
{
    return value > highest ? highest : value > lowest ? value : lowest;
}

/** exp(2 pi j turns) */
static inline double complex stbc_phasor(double turns)
{
    return cexp(2 * STBC_PI * turns * I);
}

/** How many items of @p samples each to process at a time: enough to fill the SIMD lanes many
 * times over, and few enough to stay in cache. */
static inline size_t stbc_batch_size(size_t samples)
{
    return stbc_max(1, stbc_min(256, 65536 / samples));
}
