// SPDX-License-Identifier: GPL-3.0-or-later
// The turbo decoder in steps, for a loop with the detector.
#pragma once

#include "kernels/trellis.h"

#include <stbc/turbo.h>

enum { STBC_DOUBTFUL_BITS = 8 };

/** Takes a codeword's LLRs [coded_bits]. If @p exact, they must be true LLRs; otherwise they may
 * have any scale, and there can be no extrinsic output. */
void stbc_turbo_load(stbc_turbo* turbo, const float* llrs, stbc_llr_runs layout, bool exact);

/** Goes on from @p memory, which may be from earlier LLRs of the same codeword; NULL is the
 * decoder's own, which loading clears. */
void stbc_turbo_iterate(stbc_turbo* turbo, stbc_trellis_memory* memory, int iterations,
                        bool soft_output);

/** The message, which must be whole bytes, with each byte's first bit highest. */
void stbc_turbo_decided_bytes(stbc_turbo* turbo, uint8_t* bytes);

/** The same for any length, one bit per byte. */
void stbc_turbo_decided_bits(stbc_turbo* turbo, uint8_t* bits);

/** Which bit of the message a coded bit is; or -1 for a parity or tail bit. */
int stbc_turbo_message_bit(const stbc_turbo* turbo, int coded_bit);

/** Finds the least certain decisions, for stbc_turbo_flip().
 * @return false if more than these are uncertain. */
bool stbc_turbo_find_doubtful(const stbc_turbo* turbo, int places[STBC_DOUBTFUL_BITS]);

/** Inverts one of the present decisions. */
void stbc_turbo_flip(stbc_turbo* turbo, int place);

/** After iterations with soft output: what the code adds to each LLR, within +-STBC_PRIOR_LIMIT. */
void stbc_turbo_extrinsic(stbc_turbo* turbo, stbc_llr_runs layout, float* llrs);

/** The same for a codeword that is known: that limit, with the sign of each coded bit. */
void stbc_turbo_certain_priors(stbc_turbo* turbo, const uint8_t* coded, stbc_llr_runs layout,
                               float* llrs);
