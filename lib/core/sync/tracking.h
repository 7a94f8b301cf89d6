// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the common phase and the clock's drift through a burst, on its tracking pilots. The whole
// burst is at hand, so each symbol's phase is smoothed from both sides.
#pragma once

#include "sync/tracking_pilots.h"

typedef struct {
    stbc_complex phasors[STBC_MAX_SYMBOLS]; /**< They undo each symbol's phase. */
    double cycles_per_symbol;
    double drift;           /**< The delay gained per symbol, in samples: the best guess, */
    double drift_deviation; /**< and how far off that may be. */
    double measured_drift;  /**< The same without prior knowledge: noisier, but unbiased. */

    stbc_complex* matches; /**< [symbols][tracking_pilots] */
    stbc_complex common[STBC_MAX_SYMBOLS];
    stbc_complex earlier[STBC_MAX_SYMBOLS];
} stbc_tracker;

void stbc_tracker_init(stbc_tracker* tracker, const stbc_waveform* waveform, stbc_arena* arena);

/** Takes the phase and the drift off the subcarriers, too.
 * @param cycles The phase gained per symbol, as far as the preamble tells. */
void stbc_track(stbc_tracker* tracker, stbc_tracking_pilots* pilots, double cycles);
