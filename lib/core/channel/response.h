// SPDX-License-Identifier: GPL-3.0-or-later
// Fits taps, a sample apart, to a measured frequency response.
#pragma once

#include "channel/fading.h"

/** @param frequencies [matrix_count], in cycles per sample.
 * @param taps Out: [count][rx][tx], of unit power in the band, with the mean delay in the middle.
 */
bool stbc_fit_response(const stbc_fader* fader, const double* frequencies, int count,
                       stbc_complex* taps, stbc_arena* arena, stbc_error* error);
