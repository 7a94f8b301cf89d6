// SPDX-License-Identifier: GPL-3.0-or-later
// Converts between LLRs and the turbo decoder's 16-bit values.
#include "kernels/tier.h"
#include "kernels/vector.h"

enum {
    SAMPLED_LLRS = 1536, // of a codeword, which set its scale
    LONGEST_SAMPLE = 64,
    PREFETCHED_LLRS = 384
};

typedef int16_t vnarrow __attribute__((vector_size(2 * LANES)));

// In floats. Runs lie too far apart for the processor to foresee.
INLINE size_t prefetch_distance(stbc_llr_runs layout)
{
    return layout.step ? (PREFETCHED_LLRS / layout.length + 1) * layout.step : PREFETCHED_LLRS;
}

typedef struct {
    uint32_t sum, count;
} logarithms;

INLINE void add_logarithms(const float* llrs, int count, logarithms* sums)
{
    for (int i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &llrs[i], sizeof bits);
        const uint32_t log_size = (bits & INT32_MAX) >> 19;
        const uint32_t counts = log_size > 16 * 16 && log_size < 255 * 16;
        sums->sum += counts * log_size;
        sums->count += counts;
    }
}

// The scale follows the LLRs' geometric mean, which a few huge ones do not sway. It is found from
// the bits of the floats, in integers, so that every tier finds the same.
float TIERED(llr_scale)(const float* llrs, stbc_llr_runs layout)
{
    const int length = layout.length < LONGEST_SAMPLE ? layout.length : LONGEST_SAMPLE;
    const int per_run = layout.length / length;
    const int pieces = per_run * layout.runs;
    const int stride = pieces * length > 2 * SAMPLED_LLRS ? pieces * length / SAMPLED_LLRS : 1;
    logarithms sums = {0};
    for (int piece = 0; piece < pieces; piece += stride)
        add_logarithms(llrs + piece / per_run * layout.step + piece % per_run * length, length,
                       &sums);
    const uint32_t typical_bits = (sums.count ? sums.sum / sums.count : 127 * 16) << 19;
    float typical;
    memcpy(&typical, &typical_bits, sizeof typical);
    // However sure most bits are, keep the unreliable ones to half a unit of LLR.
    return typical < STBC_TYPICAL_SOFT / 2.F ? STBC_TYPICAL_SOFT / typical : 2;
}

INLINE void quantise(vfloat values, int length, int16_t* soft)
{
    // A NaN becomes the limit, and its mask then clears it.
    const vfloat shifted = vclamp(values, -STBC_SOFT_LIMIT, STBC_SOFT_LIMIT) + ROUNDER;
    const vint rounded = (vint)shifted & (vabs(values) >= 0); // in the low 16 bits
#if LANES == 8
    const __m256i pairs = (__m256i)(rounded & 0xffff);
    const __m128i narrow =
        _mm_packus_epi32(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
#else
    const vnarrow narrow = __builtin_convertvector(rounded, vnarrow);
#endif
    memcpy(soft, &narrow, length * sizeof *soft);
}

void TIERED(quantise_llrs)(const float* llrs, stbc_llr_runs layout, float scale, int16_t* soft)
{
    const size_t ahead = prefetch_distance(layout);
    const int rest = layout.length % LANES, whole = layout.length - rest;
    for (int run = 0; run < layout.runs; run++, llrs += layout.step, soft += layout.length) {
        for (int i = 0; i < whole; i += LANES) {
            __builtin_prefetch(llrs + i + ahead);
            quantise(vload(llrs + i) * scale, LANES, soft + i);
        }
        if (rest)
            quantise(vload_part(llrs + whole, rest, 0) * scale, rest, soft + whole);
    }
}

INLINE void widen(const int16_t* soft, float step, int length, float* llrs)
{
    vnarrow narrow = {0};
    memcpy(&narrow, soft, length * sizeof *soft);
#if LANES == 16
    const vint wide = (vint)_mm512_cvtepi16_epi32((__m256i)narrow);
#elif LANES == 8
    const vint wide = (vint)_mm256_cvtepi16_epi32((__m128i)narrow);
#else
    const vint wide = __builtin_convertvector(narrow, vint);
#endif
    const vfloat values =
        vclamp(__builtin_convertvector(wide, vfloat) * step, -STBC_PRIOR_LIMIT, STBC_PRIOR_LIMIT);
    memcpy(llrs, &values, length * sizeof *llrs);
}

void TIERED(soft_to_priors)(const int16_t* soft, float scale, stbc_llr_runs layout, float* llrs)
{
    const size_t ahead = prefetch_distance(layout);
    const int rest = layout.length % LANES, whole = layout.length - rest;
    for (int run = 0; run < layout.runs; run++, llrs += layout.step, soft += layout.length) {
        for (int i = 0; i < whole; i += LANES) {
            __builtin_prefetch(llrs + i + ahead, 1);
            widen(soft + i, 1 / scale, LANES, llrs + i);
        }
        if (rest)
            widen(soft + whole, 1 / scale, rest, llrs + whole);
    }
}
