// SPDX-License-Identifier: GPL-3.0-or-later
// Vectors of STBC_LANES floats. Nearly all that depends on the instruction set is here.
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#define LANES STBC_LANES
#define INLINE static inline __attribute__((always_inline))
#ifdef STBC_SANITIZED // its checks keep loops from unrolling, and the compiler would say so
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif

typedef float vfloat __attribute__((vector_size(4 * LANES)));
typedef int32_t vint __attribute__((vector_size(4 * LANES))); // as a mask, -1 is true
typedef uint32_t vbits __attribute__((vector_size(4 * LANES)));
typedef int64_t vpair __attribute__((vector_size(4 * LANES)));
typedef double vdouble __attribute__((vector_size(4 * LANES)));

#if LANES == 16
#define ZIP_LOW 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define ZIP_HIGH 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31
#define EVEN_PAIRS 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_PAIRS 1, 3, 5, 7, 9, 11, 13, 15
#define SWAP_PAIRS 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14
#define X86(operation) _mm512_##operation
typedef __m512i x86_integers;
#elif LANES == 8
#define ZIP_LOW 0, 8, 1, 9, 2, 10, 3, 11
#define ZIP_HIGH 4, 12, 5, 13, 6, 14, 7, 15
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15
#define EVEN_PAIRS 0, 2, 4, 6
#define ODD_PAIRS 1, 3, 5, 7
#define SWAP_PAIRS 1, 0, 3, 2, 5, 4, 7, 6
#define X86(operation) _mm256_##operation
typedef __m256i x86_integers;
#else
#define ZIP_LOW 0, 4, 1, 5
#define ZIP_HIGH 2, 6, 3, 7
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#define EVEN_PAIRS 0, 2
#define ODD_PAIRS 1, 3
#define SWAP_PAIRS 1, 0, 3, 2
#ifdef __SSE2__
#define X86(operation) _mm_##operation
typedef __m128i x86_integers;
#endif
#endif

#ifdef __clang__
#define SHUFFLE(type, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(type, a, b, ...) __builtin_shuffle(a, b, (type){__VA_ARGS__})
#endif

INLINE vfloat splat(float value)
{
    return value - (vfloat){0};
}

INLINE vfloat vload(const void* source)
{
    vfloat value;
    memcpy(&value, source, sizeof value);
    return value;
}

INLINE void vstore(void* target, vfloat value)
{
    memcpy(target, &value, sizeof value);
}

INLINE vint lane_numbers(void)
{
    vint numbers = {0};
    UNROLL for (int lane = 0; lane < LANES; lane++) numbers[lane] = lane;
    return numbers;
}

/** Loads @p count floats, fewer than LANES; the other lanes are @p rest. */
INLINE vfloat vload_part(const float* source, int count, float rest)
{
    vfloat value = splat(rest);
#if LANES == 16
    value = _mm512_mask_loadu_ps(value, (__mmask16)((1U << count) - 1), source);
#elif LANES == 8
    const vint used = lane_numbers() < count;
    value = _mm256_blendv_ps(value, _mm256_maskload_ps(source, (__m256i)used), (vfloat)used);
#else
    for (int lane = 0; lane < count; lane++)
        value[lane] = source[lane];
#endif
    return value;
}

INLINE float lane_sum(vfloat value)
{
#if LANES == 16
    return _mm512_reduce_add_ps(value);
#elif LANES == 8
    const __m128 half = _mm256_castps256_ps128(value) + _mm256_extractf128_ps(value, 1);
    return (half[0] + half[2]) + (half[1] + half[3]);
#else
    float sum = 0;
    for (int lane = 0; lane < LANES; lane++)
        sum += value[lane];
    return sum;
#endif
}

INLINE vfloat vselect(vint mask, vfloat if_true, vfloat if_false)
{
#if LANES == 16
    return (vfloat)_mm512_ternarylogic_epi32((__m512i)mask, (__m512i)if_true, (__m512i)if_false,
                                             0xca);
#elif LANES == 8
    return _mm256_blendv_ps(if_false, if_true, (vfloat)mask);
#else
    return (vfloat)((mask & (vint)if_true) | (~mask & (vint)if_false));
#endif
}

INLINE bool any_lane(vint mask)
{
#if LANES == 16
    return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#else
    int found = 0;
    for (int lane = 0; lane < LANES; lane++)
        found |= mask[lane];
    return found;
#endif
}

/** Lane i of the result is lane from[i] of value. */
INLINE vfloat vpermute(vfloat value, vint from)
{
#if LANES == 16
    return _mm512_permutexvar_ps((__m512i)from, value);
#elif LANES == 8
    return _mm256_permutevar8x32_ps(value, (__m256i)from);
#else
    return (vfloat){value[from[0]], value[from[1]], value[from[2]], value[from[3]]};
#endif
}

/** vmin and vmax give b where a is NaN. */
INLINE vfloat vmin(vfloat a, vfloat b)
{
#ifdef X86
    return X86(min_ps)(a, b);
#else
    return vselect(a < b, a, b);
#endif
}

INLINE vfloat vmax(vfloat a, vfloat b)
{
#ifdef X86
    return X86(max_ps)(a, b);
#else
    return vselect(a > b, a, b);
#endif
}

INLINE vfloat vsqrt(vfloat value)
{
#ifdef X86
    return X86(sqrt_ps)(value);
#else
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = __builtin_sqrtf(value[lane]);
    return value;
#endif
}

/** These two are for normal, positive numbers. They may be right to only 1e-4. */
INLINE vfloat quick_reciprocal(vfloat value)
{
#if LANES == 16
    return _mm512_rcp14_ps(value);
#else
    return 1 / value;
#endif
}

INLINE vfloat quick_sqrt(vfloat value)
{
#if LANES == 16
    return value * _mm512_rsqrt14_ps(value);
#else
    return vsqrt(value);
#endif
}

INLINE vfloat vclamp(vfloat value, float lowest, float highest)
{
    return vmin(vmax(value, splat(lowest)), splat(highest));
}

INLINE vfloat vabs(vfloat value)
{
    return (vfloat)((vint)value & INT32_MAX);
}

/** magnitude, negated where sign is negative. */
INLINE vfloat with_sign(vfloat magnitude, vfloat sign)
{
    return (vfloat)((vint)magnitude ^ ((vint)sign & INT32_MIN));
}

// Adding this to a small float leaves its nearest integer in the low bits.
#define ROUNDER 0x1.8p23F

/** exp(-x) for x >= 0, to 4e-6. It stops falling at x = 60, well before denormals. */
INLINE vfloat exp_negative(vfloat x)
{
    const vfloat power = vmin(x, splat(60)) * -1.44269504F;
    const vfloat shifted = power + ROUNDER;
    const vfloat f = power - (shifted - ROUNDER);
    const vfloat mantissa =
        1 + f * (0.69312420F + f * (0.24022349F + f * (0.05590643F + f * 0.00966637F)));
    const vint exponent = (vint)shifted - (vint)splat(ROUNDER);
    return (vfloat)((vint)mantissa + exponent * (1 << 23));
}

/** 2^x for x <= 0, to 1e-4: enough for the weights of a symbol's levels. It stops falling at -86.
 */
INLINE vfloat rough_exp2(vfloat x)
{
    const vfloat power = vmax(x, splat(-86));
    const vfloat shifted = power + ROUNDER;
#if LANES == 16
    const vfloat f = _mm512_reduce_ps(power, _MM_FROUND_NO_EXC);
#else
    const vfloat f = power - (shifted - ROUNDER);
#endif
    const vfloat mantissa = 1 + f * (0.69328293F + f * (0.24221096F + f * 0.05500893F));
    return (vfloat)((vbits)mantissa + ((vbits)shifted << 23));
}

/** log(x) for a positive, normal x, to 2e-5. */
INLINE vfloat vlog(vfloat x)
{
    const vint exponent = ((vint)x - (vint)splat(0.70710678F)) >> 23;
    const vfloat f = (vfloat)((vint)x - exponent * (1 << 23)) - 1;
    return __builtin_convertvector(exponent, vfloat) * 0.69314718F +
           f * (0.99991886F +
                f * (-0.49923341F + f * (0.33734549F + f * (-0.27350145F + f * 0.17513225F))));
}
