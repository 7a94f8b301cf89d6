// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo/rate_matching.h"

static int reverse_five_bits(int value)
{
    return (value & 1) << 4 | (value & 2) << 2 | (value & 4) | (value & 8) >> 2 | (value & 16) >> 4;
}

// A Fisher-Yates shuffle on a linear congruential generator. It is part of the waveform.
static void interleave(uint16_t* values, int count)
{
    uint32_t state = 1;
    for (int i = count - 1; i > 0; i--) {
        state = state * 1664525U + 1013904223U;
        const uint64_t other = (uint64_t)state * (i + 1) >> 32;
        const uint16_t swapped = values[i];
        values[i] = values[other];
        values[other] = swapped;
    }
}

void stbc_match_rate(const stbc_turbo_settings* settings, int block_size, uint16_t* sources)
{
    const int length = block_size + 4;
    const int rows = (length + 31) / 32;
    const int padded = 32 * rows;
    const int fillers = block_size - settings->bits;

    // The circular buffer holds the systematic stream, then the two parity streams interlaced.
    int count = 0;
    for (int at = 2 * rows; count < settings->coded_bits; at = (at + 1) % (3 * padded)) {
        const int stream = at < padded ? 0 : 1 + (at - padded) % 2;
        const int k = at < padded ? at : (at - padded) / 2;
        const int shuffled = reverse_five_bits(k / rows) + 32 * (k % rows) + (stream == 2);
        const int position = shuffled % padded - (padded - length);
        if (position >= (stream == 2 ? 0 : fillers))
            sources[count++] = (uint16_t)(stream * length + position);
    }
    if (settings->interleave)
        interleave(sources, count);
}
