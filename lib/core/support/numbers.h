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

/** out += gain * in. In real arithmetic, which vectorises; a complex product is checked for NaN. */
static inline void stbc_add_scaled(float complex* out, const float complex* in, size_t count,
                                   float complex gain)
{
    float* restrict to = (float*)out;
    const float* restrict from = (const float*)in;
    const float re = crealf(gain);
    const float im = cimagf(gain);
    for (size_t i = 0; i < 2 * count; i += 2) {
        to[i] += re * from[i] + -im * from[i + 1];
        to[i + 1] += re * from[i + 1] + im * from[i];
    }
}

/** How many items of @p samples each to process at a time: enough to fill the SIMD lanes many
 * times over, and few enough to stay in cache. */
static inline size_t stbc_batch_size(size_t samples)
{
    return stbc_max(1, stbc_min(256, 65536 / samples));
}
