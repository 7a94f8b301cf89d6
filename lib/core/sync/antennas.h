// SPDX-License-Identifier: GPL-3.0-or-later
// What sets single receive antennas apart within a burst: a frequency of their own, or a gain that
// steps. Either is accepted only if it explains nearly all that the tracking pilots do, as a moving
// channel would pass for some of it.
#pragma once

#include "sync/tracking_pilots.h"

/** Writes each antenna's phase per symbol, relative to their mean, if they differ.
 * @return Whether they do. */
bool stbc_find_antenna_offsets(const stbc_tracking_pilots* pilots, double* cycles);

typedef struct {
    float size_db; /**< The largest ratio of two gains of one antenna; 0 if none stepped. */
    int antenna;   /**< That one. */
    int symbol;    /**< Where its largest step is. */
    float turn;    /**< The most that its phase changed, in radians. */
    bool abrupt;   /**< No smooth change explains it as well. */
} stbc_gain_steps;

/** From subcarriers that are aligned, and which it corrects.
 * @param corrections [symbols][rx]: multiplied by what undoes the steps. */
stbc_gain_steps stbc_undo_gain_steps(stbc_tracking_pilots* pilots, stbc_complex* corrections);
