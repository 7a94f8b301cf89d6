// SPDX-License-Identifier: GPL-3.0-or-later
// Fits taps, a sample apart, to a measured frequency response.
#pragma once

#include <stbc/radio.h>

enum { STBC_RESPONSE_TAPS = 32 };

typedef struct {
    const stbc_complex* values; /**< [count][size] */
    const double* frequencies;  /**< [count], rising, in cycles per sample. */
    size_t count, size;
} stbc_response;

/** In samples: of the response, or if there is a @p reference at the same frequencies, behind that.
 * A measurement's own timing is arbitrary. */
double stbc_mean_delay(const stbc_response* response, const stbc_complex* reference);

/** @param taps Out: [STBC_RESPONSE_TAPS][size], with @p delay in the middle.
 * @param power Out: the mean of an entry's, within +-0.5 cycles a sample. */
bool stbc_fit_response(const stbc_response* response, double delay, stbc_complex* taps,
                       double* power, stbc_error* error);
