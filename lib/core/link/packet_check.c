// SPDX-License-Identifier: GPL-3.0-or-later
// stbc_settings::check_packets: the decoder asks whether a burst's packets would decode.
#include "detect/decoder.h"
#include "packet/format.h"
#include "support/checks.h"

#include <stbc/ofdm.h>

typedef struct {
    stbc_arena arena;
    stbc_packet_format format;
} packet_checker;

static void destroy(void* checker)
{
    if (checker)
        stbc_turbo_destroy(((packet_checker*)checker)->format.turbo);
    stbc_arena_destroy_owner(checker);
}

static void* create(const stbc_settings* settings, stbc_error* error)
{
    packet_checker* self = stbc_arena_create_owner(sizeof *self, error);
    if (self && stbc_packet_format_init(&self->format, settings, 0, &self->arena, error) &&
        stbc_check_range("group_frames", settings->group_frames, stbc_burst_frames(settings),
                         stbc_burst_frames(settings), error))
        return self;
    destroy(self);
    return NULL;
}

static bool accepts(void* checker, const float* llrs, size_t count)
{
    stbc_packet_format* format = &((packet_checker*)checker)->format;
    uint8_t packet[STBC_MAX_PACKET_BYTES];
    stbc_packet_fields fields;
    bool good = count == format->shape.bits;
    for (size_t i = 0; good && i < format->shape.packets; i++)
        good = stbc_packet_decode(format, i, llrs, packet, &fields);
    return good;
}

stbc_decoder* stbc_decoder_create(const stbc_settings* settings, stbc_error* error)
{
    static const stbc_checker checker = {create, accepts, destroy};
    return stbc_decoder_create_checked(
        settings, settings && settings->check_packets ? &checker : NULL, error);
}
