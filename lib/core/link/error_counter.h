// SPDX-License-Identifier: GPL-3.0-or-later
// Works out the bits that each measured burst carried, and compares the detector's decisions with
// them. It takes the bursts in order, as one tells where the next is likely to begin.
#pragma once

#include "packet/known_stream.h"

#include <stbc/receiver.h>

typedef struct stbc_error_counter stbc_error_counter;

/** It keeps @p expected. @param max_bits Of a burst. */
stbc_error_counter* stbc_error_counter_create(const stbc_known_stream* expected,
                                              const stbc_burst_format* format, size_t max_bits,
                                              stbc_arena* arena, stbc_error* error);

/** What the worker has found out about a burst. */
typedef struct {
    const stbc_burst_format* format;
    stbc_packet* good; /**< Its packets that have decoded, by rising index. */
    size_t good_count;
    const uint8_t* decisions;      /**< The detector's, one per byte. */
    const stbc_complex* equalised; /**< The symbols behind a linear filter. */
} stbc_observed_burst;

/** Fills the measurement's fields from `bits` to `offset`. The bits are valid until the next call.
 */
void stbc_count_errors(stbc_error_counter* counter, const stbc_observed_burst* burst,
                       stbc_measurement* measurement);
