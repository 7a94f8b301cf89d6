// SPDX-License-Identifier: GPL-3.0-or-later
// Runs the receiver's detector on a sheet: pda-fast on the sheet itself, and any other through
// arrays.
#pragma once

#include "detect/sphere.h"
#include "waveform/waveform.h"

typedef enum {
    STBC_DETECT_AFRESH,
    STBC_DETECT_ON,        /**< One iteration, from the posterior if that has started. */
    STBC_DETECT_BY_SEARCH, /**< The last resort. */
    STBC_DETECT_UNAIDED    /**< No decoder will answer, so pda-fast takes all its iterations. */
} stbc_detector_pass;

/** How a burst's tree search is going. */
typedef struct {
    double tolerance; /**< Of its code, as in stbc_burst_shape. */
    size_t matrices, unfinished;
    double errors; /**< The sum of their expected error rates. */
    bool abandoned;
} stbc_search_record;

typedef struct {
    /** That was asked for. "auto" is pda-fast, with the cascade as its search. */
    const stbc_method* method;
    stbc_detector plain; /**< Its link is the burst's. */
    /** By tx, since a method's state suits one size only. Memory that is not used costs nothing. */
    stbc_link links[STBC_MAX_TX + 1];
    void* states[STBC_MAX_TX + 1];
    stbc_search_record search; /**< The owner starts it anew for each burst. */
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

/** Whether a tree search is worth starting, so far above the channel's capacity. */
bool stbc_search_may_help(const stbc_slot_detector* detector, double capacity_margin_db);

/** Roughly the BER that pda-fast's first iteration had. */
float stbc_linear_error_rate(const stbc_slot_detector* detector,
                             const stbc_sheet_posterior* posterior);

/** As the kernel detect_sheet. A search that shows no promise is abandoned, and has no results. */
void stbc_detect_slot(stbc_slot_detector* detector, const stbc_sheet_problem* problem,
                      stbc_detector_pass how, stbc_sheet_posterior* posterior);
