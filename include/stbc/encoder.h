// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * Bits to QAM symbols to code matrices.
 *
 * Symbols have unit mean energy. A symbol's bits are those of I, then those of Q, most significant
 * first; I has the extra bit of 8- and 32-QAM. Level i, counted upward from the most negative,
 * carries i ^ (i >> 1) with Gray mapping and i with natural mapping. Symbol u * tx + v is the
 * paper's d[u][v]. Every code is scaled so that the map from symbols to matrix is unitary: ill and
 * fd-ill are the paper's Eq. 9a over sqrt(tx).
 */
#pragma once

#include <stbc/settings.h>

typedef struct stbc_encoder stbc_encoder;

/** Reads tx, code, qam and mapping. */
STBC_API stbc_encoder* stbc_encoder_create(const stbc_settings* settings, stbc_error* error);
STBC_API void stbc_encoder_destroy(stbc_encoder* encoder);

/** tx * tx * log2(qam). */
STBC_API size_t stbc_encoder_bits_per_matrix(const stbc_encoder* encoder);

/** Maps bits [count][log2(qam)], one per byte, to symbols [count].
 * @return false if any byte was above 1; only its lowest bit is used. */
STBC_API bool stbc_encoder_modulate(const stbc_encoder* encoder, const uint8_t* bits, size_t count,
                                    stbc_complex* symbols);

/** Maps symbols [count][tx * tx] to matrices [count][tx][tx]. They may be the same array. */
STBC_API void stbc_encoder_encode(stbc_encoder* encoder, const stbc_complex* symbols, size_t count,
                                  stbc_complex* matrices);
