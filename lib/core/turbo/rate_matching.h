// SPDX-License-Identifier: GPL-3.0-or-later
// Which of the turbo encoder's outputs are sent, and in which order.
#pragma once

#include <stbc/turbo.h>

/** Writes, for each coded bit, its source: stream * (K + 4) + position, where the streams are LTE's
 * d0 (systematic), d1 and d2, and K is @p block_size. */
void stbc_match_rate(const stbc_turbo_settings* settings, int block_size, uint16_t* sources);
