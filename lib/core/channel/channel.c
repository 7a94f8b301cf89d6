// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/fading.h"

struct stbc_channel {
    stbc_arena arena;
    stbc_fader fader;
    stbc_random fading_random;
    stbc_random noise_random;
    uint64_t fades;
    stbc_complex matrix[STBC_MAX_RX * STBC_MAX_TX];
};

stbc_channel* stbc_channel_create(const stbc_settings* settings, const stbc_fading* fading,
                                  uint64_t seed, stbc_error* error)
{
    stbc_channel* channel = stbc_arena_create_owner(sizeof *channel, error);
    if (!channel || !stbc_fader_init(&channel->fader, settings, fading, &channel->arena, error)) {
        stbc_channel_destroy(channel);
        return NULL;
    }
    channel->fading_random = stbc_random_start(seed, 0);
    channel->noise_random = stbc_random_start(seed, 1);
    return channel;
}

void stbc_channel_destroy(stbc_channel* channel)
{
    stbc_arena_destroy_owner(channel);
}

const stbc_complex* stbc_channel_fade(stbc_channel* channel)
{
    stbc_fader_draw(&channel->fader, &channel->fading_random, channel->fades++, channel->matrix);
    return channel->matrix;
}

void stbc_channel_execute(stbc_channel* channel, const stbc_complex* const* in, size_t count,
                          double noise_variance, stbc_complex* const* out)
{
    stbc_fader_propagate(&channel->fader, channel->matrix, in, count, &channel->noise_random,
                         noise_variance, out);
}
