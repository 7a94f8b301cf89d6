// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/format.h"
#include "packet/reassembly.h"

struct stbc_packet_decoder {
    stbc_arena arena;
    stbc_packet_format format;
    stbc_reassembly* reassembly;
};

stbc_packet_decoder* stbc_packet_decoder_create(const stbc_settings* settings, stbc_error* error)
{
    stbc_burst_format burst;
    stbc_packet_decoder* self = stbc_read_packet_settings(settings, &burst, error)
                                    ? stbc_arena_create_owner(sizeof *self, error)
                                    : NULL;
    if (!self)
        return NULL;
    self->reassembly = stbc_reassembly_create(&self->arena);
    return stbc_arena_finish_owner(
        self, stbc_packet_format_init(&self->format, &burst, 0, &self->arena, error), error);
}

void stbc_packet_decoder_destroy(stbc_packet_decoder* decoder)
{
    stbc_arena_destroy_owner(decoder);
}

void stbc_packet_decoder_reset(stbc_packet_decoder* decoder)
{
    stbc_reassembly_reset(decoder->reassembly);
}

stbc_missed_pdus stbc_packet_decoder_missed_pdus(const stbc_packet_decoder* decoder)
{
    return stbc_reassembly_missed(decoder->reassembly);
}

stbc_packet_counts stbc_packet_decoder_execute(stbc_packet_decoder* self, const float* llrs,
                                               stbc_deliver* deliver, void* context)
{
    stbc_packet_format* format = &self->format;
    stbc_packet_counts counts = {0};
    for (size_t i = 0; i < format->shape.packets; i++) {
        uint8_t packet[STBC_MAX_PACKET_BYTES];
        stbc_packet_fields fields;
        const bool good = stbc_packet_decode(format, i, llrs, packet, &fields);
        counts.good += good;
        counts.bad += !good;
        if (good && fields.kind != STBC_PACKET_FILLER)
            counts.lost +=
                stbc_reassemble(self->reassembly, &fields, format->shape.payload, deliver, context);
    }
    return counts;
}
