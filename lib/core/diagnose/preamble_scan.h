// SPDX-License-Identifier: GPL-3.0-or-later
// Searches a burst's samples again, one antenna at a time.
#pragma once

#include "sync/finder.h"

typedef struct stbc_preamble_scan stbc_preamble_scan;

stbc_preamble_scan* stbc_preamble_scan_create(const stbc_waveform* waveform,
                                              const stbc_kernels* kernels, stbc_arena* arena);

/** Starts on the detection's samples of that antenna, perhaps with I and Q swapped.
 * @param symbols It takes no more than so many, from the detection's first FFT window on. */
void stbc_preamble_scan_start(stbc_preamble_scan* scan, const stbc_history* history,
                              const stbc_detection* detection, int antenna, bool swapped,
                              int symbols);

typedef struct {
    double delay; /**< In samples, after the detection's own. */
    double cfo;   /**< In cycles per sample. */
    double snr;   /**< Over the band. */
    double match; /**< As from stbc_acquire(). */
} stbc_preamble_place;

/** @return false if there are no more preambles. */
bool stbc_preamble_scan_next(stbc_preamble_scan* scan, stbc_preamble_place* place);
