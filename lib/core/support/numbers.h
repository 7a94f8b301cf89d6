// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifndef CMPLXF // glibc hides it from clang
#define CMPLXF(re, im) __builtin_complex((float)(re), (float)(im))
#endif

#define STBC_PI 3.14159265358979323846

enum { STBC_MAX_LANES = 16 }; // of the widest SIMD tier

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

/** exp(2 pi j cycles) */
static inline double complex stbc_phasor(double cycles)
{
    return cexp(2 * STBC_PI * cycles * I);
}

static inline float stbc_norm(float complex value)
{
    return crealf(value) * crealf(value) + cimagf(value) * cimagf(value);
}

static inline double stbc_cycles(double complex value)
{
    return carg(value) / (2 * STBC_PI);
}

/** To within half a cycle of zero. It is remainder(cycles, 1), at a tenth of the cost. */
static inline double stbc_wrap_cycles(double cycles)
{
    return cycles - rint(cycles);
}

static inline float stbc_decibels(double ratio)
{
    return (float)(10 * log10(stbc_clamp(ratio, 1e-40, 1e40)));
}

/** Reorders the values. */
float stbc_median(float* values, size_t count);

/** out[i] = exp(2 pi j (first + i step)) */
static inline void stbc_fill_phasors(float complex* out, int count, double first, double step)
{
    double complex value = stbc_phasor(first);
    const double complex turn = stbc_phasor(step);
    for (int i = 0; i < count; i++, value *= turn)
        out[i] = (float complex)value;
}

/** Orders as the magnitudes do, with NaN above infinity; and, unlike floats, vectorises. */
static inline int32_t stbc_magnitude_bits(float value)
{
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & INT32_MAX;
}

/** How many values are NaN or beyond +-limit. */
static inline size_t stbc_count_beyond(const float* values, size_t count, float limit)
{
    const int32_t most = stbc_magnitude_bits(limit);
    uint32_t beyond = 0;
    for (size_t i = 0; i < count; i++)
        beyond += stbc_magnitude_bits(values[i]) > most;
    return beyond;
}

// Multiplying by this lines eight bits, one per byte, up with one byte, highest first; and back.
#define STBC_BIT_SPREAD 0x8040201008040201U
#define STBC_LOW_BITS 0x0101010101010101U
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bits are packed as little-endian words");

/** The lowest bits of eight bytes as one byte, the first highest. */
static inline uint8_t stbc_pack_bits(const uint8_t* bits)
{
    uint64_t word;
    memcpy(&word, bits, sizeof word);
    return (uint8_t)((word & STBC_LOW_BITS) * STBC_BIT_SPREAD >> 56);
}

static inline void stbc_unpack_bits(uint8_t byte, uint8_t* bits)
{
    const uint64_t word = byte * STBC_BIT_SPREAD >> 7 & STBC_LOW_BITS;
    memcpy(bits, &word, sizeof word);
}

/** For a short copy of a multiple of 8 bytes, where calling memcpy would cost more. */
static inline void stbc_copy_octets(void* to, const void* from, size_t bytes)
{
    for (size_t i = 0; i < bytes; i += 8)
        memcpy((char*)to + i, (const char*)from + i, 8);
}

enum { STBC_CACHE_LINE_SAMPLES = 8 };

/** Asks for the cache line that lies a few symbols further on. A large array's burst overflows the
 * cache, and is walked in pieces too short for the processor to foresee. */
static inline void stbc_prefetch_samples(const float complex* samples)
{
    __builtin_prefetch(samples + 32 * STBC_CACHE_LINE_SAMPLES);
}

/** out += gain * in */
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
