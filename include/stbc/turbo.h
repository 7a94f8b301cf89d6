// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * The LTE turbo code (3GPP TS 36.212, 5.1.3.2), its rate matching (5.1.4.1, redundancy version 0),
 * and a bit interleaver. lib/core/waveform/README.md defines that, and the "matched" puncturing
 * that can replace LTE's rate matching. A message shorter than an LTE block is preceded by filler
 * bits, which are not sent. The decoder is scaled max-log-MAP, and gives the same bits on every
 * SIMD tier.
 */
#pragma once

#include <stbc/common.h>

enum { STBC_TURBO_MAX_BITS = 6144, STBC_TURBO_MAX_CODED_BITS = 4 * STBC_TURBO_MAX_BITS };

typedef struct {
    int numerator;
    int denominator;
} stbc_rate;

/** Reads a code rate such as "3/4", from 1/3 to 9/10, and reduces it. Its denominator must then be
 * at most 32. */
STBC_API bool stbc_rate_parse(const char* text, stbc_rate* rate, stbc_error* error);

/** bits / rate, rounded up. */
STBC_API int stbc_rate_coded_bits(stbc_rate rate, int bits);

typedef struct {
    int bits;        /**< Of a message: 1 to 6144. */
    int coded_bits;  /**< Above bits, and at most 24576. */
    bool interleave; /**< Without the bit interleaver, the output is LTE's. */
    int iterations;  /**< The decoder's limit: 1 to 100, or 0 for 8. */
    bool exhaustive; /**< Run every iteration, even once the decisions are stable. */
    const char* fec; /**< "lte" or "matched", as in stbc_settings; NULL for "lte". */
    int qam;         /**< That "matched" is made for: as in stbc_settings, or 0 for 4. */
} stbc_turbo_settings;

typedef struct stbc_turbo stbc_turbo;

STBC_API stbc_turbo* stbc_turbo_create(const stbc_turbo_settings* settings, stbc_error* error);
STBC_API void stbc_turbo_destroy(stbc_turbo* turbo);

/** Changes the settings without allocating. If they are bad, the old ones stay. */
STBC_API bool stbc_turbo_configure(stbc_turbo* turbo, const stbc_turbo_settings* settings,
                                   stbc_error* error);

/** Encodes @p bits [bits] to @p coded [coded_bits], both one per byte. */
STBC_API void stbc_turbo_encode(stbc_turbo* turbo, const uint8_t* bits, uint8_t* coded);

/** Decodes @p llrs [coded_bits] to @p bits [bits]. LLRs scaled down by any factor do as well, and
 * NaN counts as zero.
 * @return Whether the decisions became stable, which nearly always means that they are right. */
STBC_API bool stbc_turbo_decode(stbc_turbo* turbo, const float* llrs, uint8_t* bits);

/** The same for a loop with a detector. The LLRs must have their true scale, and every iteration is
 * run. @param[out] extrinsic [coded_bits]: what the code adds to each LLR, within +-25. */
STBC_API void stbc_turbo_decode_soft(stbc_turbo* turbo, const float* llrs, uint8_t* bits,
                                     float* extrinsic);
