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

/** Turns data [count][data_matrices][tx][tx] into frames [count][1 + data_matrices][tx][tx]. */
STBC_API void stbc_pilot_inserter_execute(const stbc_pilot_inserter* inserter,
                                          const stbc_complex* data, size_t count,
                                          stbc_complex* frames);
