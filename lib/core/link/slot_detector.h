// SPDX-License-Identifier: GPL-3.0-or-later
// Runs the receiver's detector on a sheet: pda-fast on the sheet itself, and any other through
// arrays.
#pragma once

#include "detect/sphere.h"
#include "waveform/waveform.h"

typedef enum {
    STBC_DETECT_AFRESH,
    STBC_DETECT_ON,       /**< From the posterior, which has started. */
    STBC_DETECT_BY_SEARCH /**< The last resort. */
} stbc_detector_pass;

typedef struct {
    const stbc_method*
        method; /**< That was asked for. "auto" is pda-fast, and the cascade as its search. */
    stbc_detector plain; /**< Its link is the burst's. */
    /** By tx, since a method's state suits one size only. Memory that is not used costs nothing. */
    stbc_link links[STBC_MAX_TX + 1];
    void* states[STBC_MAX_TX + 1];
    stbc_complex *received, *channels, *symbols;
} stbc_slot_detector;

void stbc_slot_detector_init(stbc_slot_detector* detector, const stbc_method* method,
                             const stbc_waveform* waveform, const stbc_kernels* kernels,
                             void* scratch, stbc_arena* arena);

/** @return Whether its method can serve that format. */
bool stbc_slot_detector_change(stbc_slot_detector* detector, const stbc_burst_format* format);

/** Whether the method runs pda-fast in its rounds, and goes on from where that was. */
static inline bool stbc_runs_pda_fast(const stbc_method* method)
{
    return method == &stbc_method_cascade || method == &stbc_method_pda_fast;
}

/** As the kernel detect_sheet. */
void stbc_detect_slot(stbc_slot_detector* detector, const stbc_sheet_problem* problem,
                      stbc_detector_pass how, stbc_sheet_posterior* posterior);
