// SPDX-License-Identifier: GPL-3.0-or-later
// Runs the receiver's detector on a sheet: pda-fast on the sheet itself, and any other through
// arrays.
#pragma once

#include "detect/sphere.h"
#include "waveform/burst_format.h"

typedef enum {
    STBC_DETECT_AFRESH,
    STBC_DETECT_ON,       /**< From the posterior, which has started. */
    STBC_DETECT_BY_SEARCH /**< The last resort. */
} stbc_detector_pass;

typedef struct {
    stbc_link link;
    stbc_detector plain;
    bool automatic;
    /** A detector other than pda-fast that was asked for. Its memory suits one link only. */
    const stbc_method* other;
    stbc_link other_link;
    void* other_state;
    bool other_applies;
    stbc_link search_links[STBC_SPHERE_MAX_TX + 1]; /**< By tx. */
    void* search_states[STBC_SPHERE_MAX_TX + 1];
    stbc_complex *received, *channels, *symbols;
} stbc_slot_detector;

/** Checks the settings of the link and the detector. */
bool stbc_slot_detector_init(stbc_slot_detector* detector, const stbc_settings* settings,
                             const stbc_kernels* kernels, void* scratch, int max_tx,
                             stbc_arena* arena, stbc_error* error);

/** To another link that is possible. */
void stbc_slot_detector_change(stbc_slot_detector* detector, const stbc_burst_format* format);

/** Whether it gains from one round to the next by more than a better channel. */
bool stbc_slot_detector_iterates(const stbc_slot_detector* detector);

/** Whether it has a last resort for this link. */
bool stbc_slot_detector_searches(const stbc_slot_detector* detector);

/** As the kernel detect_sheet. */
void stbc_detect_slot(stbc_slot_detector* detector, const stbc_sheet_problem* problem,
                      stbc_detector_pass how, stbc_sheet_posterior* posterior);
