// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded random numbers: xoshiro256++, by Blackman and Vigna.
#pragma once

#include <stbc/common.h>

typedef struct {
    uint64_t state[4];
} stbc_random;

/** Different pairs of seed and stream give independent sequences. */
stbc_random stbc_random_start(uint64_t seed, uint64_t stream);

uint64_t stbc_random_next(stbc_random* random);

/** Fills @p bits with fair bits, one per byte. */
void stbc_random_bits(stbc_random* random, uint8_t* bits, size_t count);

/** One draw of CN(0, 1). */
stbc_complex stbc_random_gaussian(stbc_random* random);
