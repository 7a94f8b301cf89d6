// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * Builds the paper's frames: one pilot matrix, then data_matrices data matrices. The pilot is
 * P[antenna][time] = exp(-2 pi j antenna time / tx), so every antenna sends at the data's power.
 */
#pragma once

#include <stbc/settings.h>

typedef struct stbc_pilot_inserter stbc_pilot_inserter;

/** Reads tx and data_matrices. */
STBC_API stbc_pilot_inserter* stbc_pilot_inserter_create(const stbc_settings* settings,
                                                         stbc_error* error);
STBC_API void stbc_pilot_inserter_destroy(stbc_pilot_inserter* inserter);

/** Turns the tx streams @p in [count][data_matrices][tx] into @p out [count][1 +
 * data_matrices][tx]. An antenna's stream is its row of one matrix after another. */
STBC_API void stbc_pilot_inserter_execute(const stbc_pilot_inserter* inserter,
                                          const stbc_complex* const* in, size_t count,
                                          stbc_complex* const* out);
