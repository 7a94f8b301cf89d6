// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/format.h"

#include <string.h>

struct stbc_packet_decoder {
    stbc_arena arena;
    stbc_packet_format format;
    stbc_header previous; // the last good packet but for fillers
    size_t pdu_length;    // gathered so far, from its start and with no gap
    uint8_t pdu[STBC_MAX_PDU];
};

stbc_packet_decoder* stbc_packet_decoder_create(const stbc_settings* settings, stbc_error* error)
{
    stbc_packet_decoder* decoder = stbc_arena_create_owner(sizeof *decoder, error);
    if (decoder && stbc_packet_format_init(&decoder->format, settings, &decoder->arena, error))
        return decoder;
    stbc_packet_decoder_destroy(decoder);
    return NULL;
}

void stbc_packet_decoder_destroy(stbc_packet_decoder* decoder)
{
    if (decoder)
        stbc_turbo_destroy(decoder->format.turbo);
    stbc_arena_destroy_owner(decoder);
}

// Returns whether the PDU is now whole.
static bool gather_pdu(stbc_packet_decoder* self, const stbc_header* header, bool follows)
{
    if (!follows || header->offset != self->pdu_length)
        self->pdu_length = 0;
    if (header->offset != self->pdu_length)
        return false;
    memcpy(self->pdu + self->pdu_length, self->format.opened + STBC_HEADER_BYTES, header->length);
    self->pdu_length += header->length;
    return header->ends;
}

// Returns how many packets went missing before this one.
static size_t accept(stbc_packet_decoder* self, const stbc_header* header, stbc_deliver* deliver,
                     void* context)
{
    const stbc_header* previous = &self->previous;
    const bool same_stream =
        previous->kind == header->kind && previous->stream_id == header->stream_id;
    const uint32_t skipped = header->sequence - previous->sequence - 1;
    stbc_delivery delivery = {self->format.opened + STBC_HEADER_BYTES,
                              header->length,
                              header->kind == STBC_PACKET_PDU,
                              header->ends,
                              header->stream_id,
                              header->sequence,
                              header->offset};
    if (!delivery.is_pdu) {
        deliver(context, &delivery);
    } else if (gather_pdu(self, header, same_stream && skipped == 0 && !previous->ends)) {
        delivery.bytes = self->pdu;
        delivery.count = self->pdu_length;
        delivery.offset = 0;
        deliver(context, &delivery);
    }
    self->previous = *header;
    // A step back is a sender that has started again.
    return same_stream && skipped <= INT32_MAX ? skipped : 0;
}

stbc_packet_counts stbc_packet_decoder_execute(stbc_packet_decoder* self, const float* llrs,
                                               stbc_deliver* deliver, void* context)
{
    stbc_packet_format* format = &self->format;
    stbc_packet_counts counts = {0};
    for (size_t i = 0; i < format->shape.packets; i++) {
        stbc_header header;
        const bool good = stbc_packet_open(format, i, llrs, &header);
        counts.good += good;
        counts.bad += !good;
        if (good && header.kind != STBC_PACKET_FILLER)
            counts.lost += accept(self, &header, deliver, context);
    }
    return counts;
}
