// SPDX-License-Identifier: GPL-3.0-or-later
// Which of the turbo encoder's outputs are sent, and in which order.
#pragma once

#include <stbc/turbo.h>

typedef enum { STBC_FEC_LTE, STBC_FEC_MATCHED, STBC_FEC_COUNT } stbc_fec;

extern const char* const stbc_fec_names[STBC_FEC_COUNT];

/** @param name NULL is "lte". */
bool stbc_read_fec(const char* name, stbc_fec* fec, stbc_error* error);

typedef struct {
    int bits, coded_bits;
    stbc_fec fec;
    int symbol_bits; /**< Of the QAM. */
    bool interleave;
} stbc_puncturing;

/** Writes, for each coded bit, its source: stream * (K + 4) + position, where the streams are LTE's
 * d0 (systematic), d1 and d2, and K is @p block_size.
 * @return Whether any source is sent more than once. */
bool stbc_match_rate(const stbc_puncturing* code, int block_size, uint16_t* sources);
