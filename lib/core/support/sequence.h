// SPDX-License-Identifier: GPL-3.0-or-later
// The fixed pseudo-random numbers of the waveform; waveform/README.md defines them.
#pragma once

#include <stdint.h>

typedef enum {
    STBC_SEQUENCE_WEIGHTS = 1,
    STBC_SEQUENCE_SUBCARRIER_SIGNS,
    STBC_SEQUENCE_SYMBOL_SIGNS,
    STBC_SEQUENCE_SCRAMBLER,
    STBC_SEQUENCE_FILLER,
    STBC_SEQUENCE_PUNCTURING,
    STBC_SEQUENCE_PATTERN
} stbc_sequence;

/** The finaliser of MurmurHash3. */
static inline uint32_t stbc_mix(uint32_t value)
{
    value = (value ^ value >> 16) * 0x85ebca6bU;
    value = (value ^ value >> 13) * 0xc2b2ae35U;
    return value ^ value >> 16;
}

static inline uint32_t stbc_sequence_at(stbc_sequence sequence, uint32_t index)
{
    return stbc_mix(((uint32_t)sequence << 28) + index);
}
