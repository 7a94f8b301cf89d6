// SPDX-License-Identifier: GPL-3.0-or-later
// The exchange between a detector and the turbo decoder. In each round the detector turns priors
// into extrinsic LLRs, and the decoder turns those into the next priors. A codeword that passes its
// CRC is encoded again, and its bits are certain from then on.
#pragma once

#include "kernels/kernels.h"
#include "support/arena.h"
#include "turbo/codewords.h"

/** What the exchange asks of its owner. */
typedef struct {
    /** Writes the exchange's LLRs. Rounds count from 1. @return false to end before this round. */
    bool (*detect)(void* owner, int round);
    /** Keeps the turbo decoder's present decisions. @return Whether their CRC holds. */
    bool (*check)(void* owner, size_t codeword);
    /** The coded bits of the decisions that were kept, one per byte. */
    const uint8_t* (*encode)(void* owner, size_t codeword);
} stbc_exchange_calls;

typedef struct {
    stbc_trellis_memory memory;
    bool good;
    bool fed_back; /**< Its bits are among the priors. */
} stbc_codeword_state;

/** The owner sets the fields up to `tolerance`. */
typedef struct {
    const stbc_exchange_calls* calls;
    void* owner;
    const stbc_kernels* kernels;
    stbc_codewords* codewords;
    stbc_codeword_state* states; /**< [codewords] */
    float *llrs, *priors;        /**< [bits] */
    size_t bits, matrix_bits;
    double tolerance; /**< Above this expected error rate, more decoding alone is in vain. */

    bool has_priors;
    size_t missing; /**< Codewords that are not good. */
} stbc_exchange;

/** For a new block, of which no codeword is known. */
void stbc_exchange_start(stbc_exchange* exchange);

/** Notes a codeword that the owner has decoded by itself. */
void stbc_exchange_accept(stbc_exchange* exchange, size_t codeword);

/** Of hard decisions on the present LLRs. */
float stbc_expected_error_rate(const stbc_exchange* exchange);

/** Writes the bits of the codewords that have become known to the priors. */
void stbc_exchange_feed_back(stbc_exchange* exchange);

/** Starts from the known codewords alone. It ends when all are known, at @p max_rounds, or after
 * @p patience rounds without progress. @return The rounds that it took. */
int stbc_exchange_run(stbc_exchange* exchange, int max_rounds, int patience);

/** The usual patience. More is allowed where more rounds are. */
int stbc_exchange_patience(int max_rounds);
