// SPDX-License-Identifier: GPL-3.0-or-later
// Draws channel matrices, and sends samples through them.
#pragma once

#include "channel/gesbert.h"

/** Read-only once initialised, so threads may share it. */
typedef struct {
    int tx, rx;
    stbc_complex* matrices; /**< NULL for random fading. */
    size_t matrix_count;
    const stbc_gesbert_model* gesbert;
    double power; /**< The mean of |H[i][j]|^2. */
} stbc_fader;

bool stbc_fader_init(stbc_fader* fader, const stbc_settings* settings, const stbc_fading* fading,
                     stbc_arena* arena, stbc_error* error);

/** For users that state an SNR, which means nothing without a signal. */
bool stbc_fader_check_power(const stbc_fader* fader, stbc_error* error);

/** Writes given matrix @p index (cyclically), or a random one, to @p channel [rx][tx]. */
void stbc_fader_draw(const stbc_fader* fader, stbc_random* random, uint64_t index,
                     stbc_complex* channel);

/** out = channel * in + noise, on @p count samples of each stream. The noise is drawn in time
 * order, so the result is the same however the samples are split into calls. */
void stbc_fader_propagate(const stbc_fader* fader, const stbc_complex* channel,
                          const stbc_complex* const* in, size_t count, stbc_random* random,
                          double noise_variance, stbc_complex* const* out);
