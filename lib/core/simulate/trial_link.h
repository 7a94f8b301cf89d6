// SPDX-License-Identifier: GPL-3.0-or-later
// One thread's link for the error-rate loop: frames of bits in, their LLRs out.
#pragma once

#include "channel/fading.h"

#include <stbc/stbc.h>

typedef struct {
    const stbc_fader* fader;
    size_t data_matrices;
    size_t bits_per_frame;
    stbc_encoder* encoder;
    stbc_estimator* estimator; /**< NULL when the channel is known. */
    stbc_decoder* decoder;

    stbc_complex* matrices;
    stbc_complex* pilot;
    stbc_complex* received_frames;
    stbc_complex* data;
    stbc_complex* channel;
    double* noise_variance;
    double* error_variance;
} stbc_trial_link;

/** Checks the settings. */
bool stbc_trial_link_init(stbc_trial_link* link, const stbc_settings* settings,
                          const stbc_fader* fader, bool estimate_channel, stbc_arena* arena,
                          stbc_error* error);
void stbc_trial_link_reserve(stbc_trial_link* link, size_t max_frames, stbc_arena* arena);

/** Sends bits [frames][bits_per_frame]. Each run of @p frames_per_random frames draws its channels
 * and noise from the next of @p randoms. */
void stbc_trial_link_run(stbc_trial_link* link, const uint8_t* bits, size_t frames,
                         stbc_random* randoms, size_t frames_per_random, double noise_variance,
                         float* llrs);

/** Detects some of the last run's frames again. @p priors may be NULL. */
void stbc_trial_link_detect(stbc_trial_link* link, size_t first, size_t frames, const float* priors,
                            float* llrs);
