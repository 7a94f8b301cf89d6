// SPDX-License-Identifier: GPL-3.0-or-later
// A burst's packets while they are being decoded: which are known, and what the decoder has learnt
// of the others.
#pragma once

#include "packet/format.h"

typedef struct {
    stbc_packet_fields fields;
    bool good;
    bool fed_back; /**< Its bits are among the priors. */
    uint8_t bytes[STBC_MAX_PACKET_BYTES];
} stbc_codeword;

typedef struct {
    stbc_packet_format format;
    stbc_codeword* packets;
    stbc_trellis_memory* memories;
    size_t missing;
} stbc_codewords;

/** As stbc_packet_format_init(). */
bool stbc_codewords_init(stbc_codewords* codewords, const stbc_burst_format* burst, size_t max_bits,
                         stbc_arena* arena, stbc_error* error);

/** For a new burst. */
void stbc_codewords_start(stbc_codewords* codewords);

/** Keeps the packets that are known, and nothing else. */
void stbc_codewords_forget(stbc_codewords* codewords);

/** Tries the missing packets afresh, on LLRs of any scale, until @p patience have failed in a row.
 */
void stbc_codewords_decode(stbc_codewords* codewords, const float* llrs, size_t patience);

/** Goes on with the missing packets. While some are still missing, it writes what the code says of
 * every bit of the burst to @p priors, within +-limit. */
void stbc_codewords_exchange(stbc_codewords* codewords, const float* llrs, int iterations,
                             float limit, float* priors);

/** Writes the bits of the packets that have become known to @p priors, as +-limit. */
void stbc_codewords_feed_back(stbc_codewords* codewords, float limit, float* priors);
