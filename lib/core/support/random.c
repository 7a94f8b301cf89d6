// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/random.h"

#include <complex.h>
#include <math.h>

static uint64_t rotate_left(uint64_t value, int bits)
{
    return value << bits | value >> (64 - bits);
}

// The output function of SplitMix64.
static uint64_t scatter(uint64_t value)
{
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

stbc_random stbc_random_start(uint64_t seed, uint64_t stream)
{
    const uint64_t step = 0x9e3779b97f4a7c15U;
    const uint64_t key = scatter(scatter(seed + step) + stream);
    stbc_random random;
    for (uint64_t i = 0; i < 4; i++)
        random.state[i] = scatter(key + (i + 1) * step);
    return random;
}

uint64_t stbc_random_next(stbc_random* random)
{
    uint64_t* s = random->state;
    const uint64_t result = rotate_left(s[0] + s[3], 23) + s[0];
    const uint64_t shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate_left(s[3], 45);
    return result;
}

void stbc_random_bits(stbc_random* random, uint8_t* bits, size_t count)
{
    uint64_t word = 0;
    for (size_t i = 0; i < count; i++, word >>= 1) {
        if (i % 64 == 0)
            word = stbc_random_next(random);
        bits[i] = word & 1;
    }
}

stbc_complex stbc_random_gaussian(stbc_random* random)
{
    // Marsaglia's polar method. 32-bit coordinates reach beyond 9 standard deviations.
    for (;;) {
        const uint64_t word = stbc_random_next(random);
        const float x = (float)(int32_t)(word >> 32) * 0x1p-31F;
        const float y = (float)(int32_t)word * 0x1p-31F;
        const float radius_squared = x * x + y * y;
        if (radius_squared < 1 && radius_squared > 0) {
            const float scale = sqrtf(-logf(radius_squared) / radius_squared);
            return x * scale + y * scale * I;
        }
    }
}
