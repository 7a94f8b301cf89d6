// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulate/trial_link.h"

#include "detect/decoder.h"
#include "estimate/pilot.h"

bool stbc_trial_link_init(stbc_trial_link* link, const stbc_settings* settings,
                          const stbc_fader* fader, bool estimate_channel, stbc_arena* arena,
                          stbc_error* error)
{
    stbc_settings one_thread = *settings;
    one_thread.threads = 1;
    one_thread.group_frames = 1; // or a trial would depend on its neighbours
    link->fader = fader;
    link->decoder = stbc_arena_adopt(arena, stbc_decoder_create_checked(&one_thread, NULL, error));
    link->encoder =
        link->decoder ? stbc_arena_adopt(arena, stbc_encoder_create(settings, error)) : NULL;
    if (!link->encoder)
        return false;
    link->data_matrices = settings->data_matrices;
    link->bits_per_frame = link->data_matrices * stbc_encoder_bits_per_matrix(link->encoder);
    if (!estimate_channel)
        return true;
    link->estimator = stbc_arena_adopt(arena, stbc_estimator_create(settings, error));
    return link->estimator != NULL;
}

void stbc_trial_link_reserve(stbc_trial_link* link, size_t max_frames, stbc_arena* arena)
{
    const size_t sent_size = (size_t)link->fader->tx * link->fader->tx;
    const size_t received_size = (size_t)link->fader->rx * link->fader->tx;
    const size_t matrices = max_frames * link->data_matrices;
    link->matrices = STBC_TAKE(arena, stbc_complex, matrices * sent_size);
    link->data = STBC_TAKE(arena, stbc_complex, matrices * received_size);
    link->channel = STBC_TAKE(arena, stbc_complex, max_frames * received_size);
    link->noise_variance = STBC_TAKE(arena, double, max_frames);
    if (!link->estimator)
        return;
    link->pilot = STBC_TAKE(arena, stbc_complex, sent_size);
    if (link->pilot)
        stbc_pilot_matrix(link->fader->tx, link->pilot);
    link->received_frames = STBC_TAKE(arena, stbc_complex, (matrices + max_frames) * received_size);
    link->error_variance = STBC_TAKE(arena, double, max_frames);
}

static void send_matrix(const stbc_fader* fader, const stbc_complex* channel,
                        const stbc_complex* sent, stbc_random* random, double noise_variance,
                        stbc_complex* received)
{
    const size_t n = fader->tx;
    const stbc_complex* in[STBC_MAX_TX];
    stbc_complex* out[STBC_MAX_RX];
    for (int t = 0; t < fader->tx; t++)
        in[t] = sent + t * n;
    for (int r = 0; r < fader->rx; r++)
        out[r] = received + r * n;
    stbc_fader_propagate(fader, channel, in, n, random, noise_variance, out);
}

void stbc_trial_link_run(stbc_trial_link* link, const uint8_t* bits, size_t frames,
                         stbc_random* randoms, size_t frames_per_random, double noise_variance,
                         float* llrs)
{
    const size_t sent_size = (size_t)link->fader->tx * link->fader->tx;
    const size_t received_size = (size_t)link->fader->rx * link->fader->tx;
    const size_t matrices = frames * link->data_matrices;
    stbc_encoder_modulate(link->encoder, bits, matrices * sent_size, link->matrices);
    stbc_encoder_encode(link->encoder, link->matrices, matrices, link->matrices);

    const bool pilots = link->estimator != NULL;
    const stbc_complex* sent = link->matrices;
    stbc_complex* received = pilots ? link->received_frames : link->data;
    for (size_t frame = 0; frame < frames; frame++) {
        stbc_random* random = &randoms[frame / frames_per_random];
        stbc_complex* channel = link->channel + frame * received_size;
        stbc_fader_draw(link->fader, random, stbc_random_next(random), channel);
        if (pilots) {
            send_matrix(link->fader, channel, link->pilot, random, noise_variance, received);
            received += received_size;
        }
        for (size_t i = 0; i < link->data_matrices; i++) {
            send_matrix(link->fader, channel, sent, random, noise_variance, received);
            sent += sent_size;
            received += received_size;
        }
        link->noise_variance[frame] = noise_variance;
    }

    if (pilots)
        stbc_estimator_execute(
            link->estimator, &(stbc_estimator_input){link->received_frames, link->noise_variance},
            frames, &(stbc_estimator_output){link->data, link->channel, link->error_variance});
    stbc_trial_link_detect(link, 0, frames, NULL, llrs);
}

void stbc_trial_link_detect(stbc_trial_link* link, size_t first, size_t frames, const float* priors,
                            float* llrs)
{
    const size_t size = (size_t)link->fader->rx * link->fader->tx;
    const stbc_decoder_input input = {link->data + first * link->data_matrices * size,
                                      link->channel + first * size, link->noise_variance + first,
                                      link->estimator ? link->error_variance + first : NULL, NULL};
    stbc_decoder_execute_with_priors(link->decoder, &input, priors, frames,
                                     &(stbc_decoder_output){.llrs = llrs});
}
