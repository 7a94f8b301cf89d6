// SPDX-License-Identifier: GPL-3.0-or-later
// The figures and faults in a burst's report. Decoding uses none of them.
#pragma once

#include "diagnose/evidence.h"
#include "front_end/burst_reader.h"

typedef struct stbc_health stbc_health;

stbc_health* stbc_health_create(const stbc_waveform* waveform, const stbc_kernels* kernels,
                                stbc_arena* arena);

typedef struct {
    stbc_burst burst;
    stbc_evidence evidence; /**< The burst points to it. */
} stbc_description;

/** Describes the burst that has just been read, before its trackers have seen any data.
 * @param rounds The most that it may take, for the advice. */
void stbc_describe_burst(stbc_health* health, stbc_burst_reader* reader,
                         const stbc_history* history, const stbc_detection* detection,
                         const stbc_burst_format* format, int rounds,
                         stbc_description* description);

/** Completes that description, while the reader and the samples are as they were.
 * @param failed Whether packets did. The costlier tests are made only then. */
void stbc_find_faults(stbc_health* health, const stbc_burst_reader* reader,
                      const stbc_history* history, const stbc_detection* detection, bool failed,
                      stbc_description* description);

/** Notes a header that differs from @p given, whose zero fields are open. */
void stbc_hold_against_settings(stbc_description* description, const stbc_burst_format* given);
