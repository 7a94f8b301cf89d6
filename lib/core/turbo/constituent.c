// SPDX-License-Identifier: GPL-3.0-or-later
// A shift register takes a bit at a time. But over GF(2), g(D)^2 = g(D^2), so dividing by g is
// multiplying by g(D) g(D^2) g(D^4) g(D^8) and dividing by g(D^16): loops that all vectorise.
#include "turbo/constituent.h"

#include <string.h>

enum { STRETCH = 16, PAST = 3 * STRETCH };

static void multiply_by_feedback(const uint8_t* restrict in, int count, int stretch,
                                 uint8_t* restrict out)
{
    for (int i = 0; i < count; i++)
        out[i] = in[i] ^ in[i - 2 * stretch] ^ in[i - 3 * stretch];
}

void stbc_constituent_encode(const uint8_t* bits, int count, uint8_t* parity, uint8_t tail[6])
{
    uint8_t rows[2][PAST + STBC_TURBO_MAX_BITS + 3];
    uint8_t* state = (uint8_t*)memset(rows[0], 0, PAST) + PAST;
    uint8_t* spare = (uint8_t*)memset(rows[1], 0, PAST) + PAST;
    memcpy(state, bits, count);
    for (int stretch = 1; stretch < STRETCH; stretch *= 4) {
        multiply_by_feedback(state, count, stretch, spare);
        multiply_by_feedback(spare, count, 2 * stretch, state);
    }
    for (int i = 0; i < count; i++)
        state[i] ^= state[i - 2 * STRETCH] ^ state[i - 3 * STRETCH];
    for (int i = 0; i < count; i++)
        parity[i] = state[i] ^ state[i - 1] ^ state[i - 3];

    for (int i = count; i < count + 3; i++) {
        state[i] = 0;
        *tail++ = state[i - 2] ^ state[i - 3];
        *tail++ = state[i - 1] ^ state[i - 3];
    }
}
