// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * A flat block-fading MIMO channel with white Gaussian noise, at one sample per channel use.
 */
#pragma once

#include <stbc/settings.h>

/** Where channel matrices come from. All zeros means i.i.d. CN(0, 1) entries. */
typedef struct {
    const stbc_complex* matrices; /**< [matrix_count][rx][tx], finite, copied; or NULL. */
    size_t matrix_count;
} stbc_fading;

typedef struct stbc_channel stbc_channel;

/** Reads tx and rx. The same seed gives the same output, however it is split into calls. */
STBC_API stbc_channel* stbc_channel_create(const stbc_settings* settings, const stbc_fading* fading,
                                           uint64_t seed, stbc_error* error);
STBC_API void stbc_channel_destroy(stbc_channel* channel);

/** Moves to the next matrix; given matrices are used in turn, cyclically. The channel is zero
 * before the first call.
 * @return The matrix [rx][tx], owned by the channel and valid until the next call. */
STBC_API const stbc_complex* stbc_channel_fade(stbc_channel* channel);

/** Sends @p count samples of each of the tx streams @p in to the rx streams @p out. */
STBC_API void stbc_channel_execute(stbc_channel* channel, const stbc_complex* const* in,
                                   size_t count, double noise_variance, stbc_complex* const* out);
