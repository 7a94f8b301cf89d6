// SPDX-License-Identifier: GPL-3.0-or-later
// Searches a burst's samples again, one antenna at a time.
#pragma once

#include "sync/finder.h"

typedef struct stbc_second_look stbc_second_look;

stbc_second_look* stbc_second_look_create(const stbc_waveform* waveform,
                                          const stbc_kernels* kernels, stbc_arena* arena);
void stbc_second_look_release(stbc_second_look* look);

/** Starts on the sighting's samples of that antenna, perhaps with I and Q swapped. */
void stbc_second_look_at(stbc_second_look* look, const stbc_history* history,
                         const stbc_sighting* sighting, int antenna, bool swapped);

typedef struct {
    double delay; /**< In samples, after the sighting's own. */
    double snr;   /**< Over the band. */
    double match; /**< As from stbc_acquire(). */
} stbc_preamble_place;

/** @return false if there are no more preambles. */
bool stbc_second_look_next(stbc_second_look* look, stbc_preamble_place* place);
