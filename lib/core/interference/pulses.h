// SPDX-License-Identifier: GPL-3.0-or-later
// Short, loud interference. Its directions are nulled in the symbols that it covers, and a symbol
// that stays loud is blanked.
// link/README.md has the equations, under "Interference".
#pragma once

#include "waveform/spectra.h"

enum { STBC_MAX_PULSES = 32, STBC_MAX_PULSE_DIRECTIONS = 3 };

typedef struct {
    int first, end; /**< Its symbols. */
    bool blanked;
    int direction_count;
    /** In the input's units. There are none if the symbols were blanked. */
    stbc_complex directions[STBC_MAX_PULSE_DIRECTIONS][STBC_MAX_RX];
} stbc_pulse;

typedef struct {
    int count;
    stbc_pulse pulses[STBC_MAX_PULSES];
    int symbols; /**< That they cover in all. */
    float level; /**< The loudest symbol's power, over that of the others. */

    // Working memory.
    float baseline;
    float levels[STBC_MAX_SYMBOLS];
    float sorted[STBC_MAX_SYMBOLS];
    stbc_complex covariance[STBC_MAX_RX * STBC_MAX_RX];
} stbc_pulses;

/** From spectra that are loaded. @return Whether there are any. */
bool stbc_find_pulses(stbc_pulses* pulses, const stbc_spectra* spectra);

/** Changes the FFT windows in @p samples, from which the surveys were made. */
void stbc_null_pulses(stbc_pulses* pulses, const stbc_spectra* spectra, stbc_history* samples,
                      int64_t window);

static inline bool stbc_pulse_touches(const stbc_pulse* pulse, int first_symbol, int end_symbol)
{
    return pulse->first < end_symbol && pulse->end > first_symbol;
}
