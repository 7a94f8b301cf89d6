// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * MMSE estimation of the channel from each frame's pilot. The channel's power, which the estimate
 * needs, is measured on that pilot, so no gain is assumed.
 */
#pragma once

#include <stbc/settings.h>

typedef struct stbc_estimator stbc_estimator;

typedef struct {
    const stbc_complex* frames;   /**< [count][1 + data_matrices][rx][tx], as received. */
    const double* noise_variance; /**< [count]: on the pilot. */
} stbc_estimator_input;

typedef struct {
    stbc_complex* data;     /**< [count][data_matrices][rx][tx]: the frames less their pilots. */
    stbc_complex* channel;  /**< [count][rx][tx] */
    double* error_variance; /**< [count]: of each entry of the estimate. */
} stbc_estimator_output;

/** Reads tx, rx and data_matrices. */
STBC_API stbc_estimator* stbc_estimator_create(const stbc_settings* settings, stbc_error* error);
STBC_API void stbc_estimator_destroy(stbc_estimator* estimator);

/** Estimates the channels of @p count frames.
 * @return How many had a pilot or a noise variance that was not finite, or a negative noise
 * variance. They get a zero channel, which the decoder turns into zero LLRs. */
STBC_API size_t stbc_estimator_execute(stbc_estimator* estimator, const stbc_estimator_input* input,
                                       size_t count, const stbc_estimator_output* output);
