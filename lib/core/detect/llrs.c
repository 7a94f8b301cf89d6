// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/decoder.h>

void stbc_llrs_to_bits(const float* llrs, size_t count, uint8_t* bits)
{
    for (size_t i = 0; i < count; i++)
        bits[i] = llrs[i] > 0;
}

void stbc_llrs_to_bounded(const float* llrs, size_t count, float* bounded)
{
    for (size_t i = 0; i < count; i++) {
        const float scaled = llrs[i] / 4;
        bounded[i] = scaled > 2 ? 2 : scaled < -2 ? -2 : scaled;
    }
}
