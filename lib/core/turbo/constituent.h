// SPDX-License-Identifier: GPL-3.0-or-later
// One of the turbo code's two encoders: feedback 1 + D^2 + D^3, forward 1 + D + D^3.
#pragma once

#include <stbc/turbo.h>

/** Bits are one per byte, and @p parity may be @p bits.
 * @param tail Out: the three steps back to state 0, as input and parity in turn. */
void stbc_constituent_encode(const uint8_t* bits, int count, uint8_t* parity, uint8_t tail[6]);
