// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/format.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/sequence.h"

#include <string.h>

struct stbc_packet_encoder {
    stbc_arena arena;
    stbc_packet_format format;
    uint8_t* packets;
    stbc_header* headers;
    size_t count;     // of packets begun in this burst
    bool open;        // whether the last of them may still grow
    stbc_header next; // its stream id, sequence and offset
    uint8_t coded[STBC_TURBO_MAX_CODED_BITS];
};

static bool init(stbc_packet_encoder* self, const stbc_settings* settings, int stream_id,
                 stbc_error* error)
{
    if (!stbc_check_range("stream_id", stream_id, 0, UINT16_MAX, error) ||
        !stbc_packet_format_init(&self->format, settings, &self->arena, error))
        return false;
    self->next.stream_id = stream_id;
    const size_t packets = self->format.shape.packets;
    self->packets = STBC_TAKE(&self->arena, uint8_t, packets * self->format.packet_bytes);
    self->headers = STBC_TAKE(&self->arena, stbc_header, packets);
    return stbc_arena_check(&self->arena, error);
}

stbc_packet_encoder* stbc_packet_encoder_create(const stbc_settings* settings, int stream_id,
                                                stbc_error* error)
{
    stbc_packet_encoder* encoder = stbc_arena_create_owner(sizeof *encoder, error);
    if (encoder && init(encoder, settings, stream_id, error))
        return encoder;
    stbc_packet_encoder_destroy(encoder);
    return NULL;
}

void stbc_packet_encoder_destroy(stbc_packet_encoder* encoder)
{
    if (encoder)
        stbc_turbo_destroy(encoder->format.turbo);
    stbc_arena_destroy_owner(encoder);
}

static bool begin_packet(stbc_packet_encoder* self, bool is_pdu)
{
    if (self->count == self->format.shape.packets)
        return false;
    self->next.kind = is_pdu ? STBC_PACKET_PDU : STBC_PACKET_STREAM;
    self->headers[self->count++] = self->next;
    self->next.sequence++;
    self->open = true;
    return true;
}

static void end_message(stbc_packet_encoder* self)
{
    self->headers[self->count - 1].ends = true;
    self->open = false;
    self->next.offset = 0;
    if (self->next.kind == STBC_PACKET_STREAM)
        self->next = (stbc_header){.stream_id = (self->next.stream_id + 1) & UINT16_MAX};
}

bool stbc_packet_encoder_add(stbc_packet_encoder* self, stbc_message_part* part)
{
    const size_t payload = self->format.shape.payload;
    // A full packet stays open until another byte comes, so that it can still be marked the last.
    while (part->count > 0 || (part->ends && !self->open)) {
        if ((!self->open || self->headers[self->count - 1].length == payload) &&
            !begin_packet(self, part->is_pdu))
            return false;
        stbc_header* header = &self->headers[self->count - 1];
        uint8_t* packet = self->packets + (self->count - 1) * self->format.packet_bytes;
        const size_t taken = stbc_min(part->count, payload - header->length);
        if (taken == 0)
            break;
        memcpy(packet + STBC_HEADER_BYTES + header->length, part->bytes, taken);
        header->length += taken;
        self->next.offset += taken;
        part->bytes += taken;
        part->count -= taken;
    }
    if (part->ends)
        end_message(self);
    return true;
}

bool stbc_packet_encoder_send(stbc_packet_encoder* self, uint8_t* bits)
{
    if (self->count == 0)
        return false;
    stbc_packet_format* format = &self->format;
    const stbc_header filler = {.kind = STBC_PACKET_FILLER};
    for (size_t i = 0; i < format->shape.packets; i++) {
        stbc_packet_seal(format, i, i < self->count ? &self->headers[i] : &filler,
                         self->packets + i * format->packet_bytes, self->coded);
        for (size_t run = 0; run < format->runs; run++)
            stbc_copy_octets(bits + stbc_run_start(format, i, run), self->coded + run * format->run,
                             format->run);
    }
    for (size_t i = stbc_run_start(format, 0, format->runs); i < format->shape.bits; i++)
        bits[i] = stbc_sequence_at(STBC_SEQUENCE_FILLER, i) >> 31;
    self->count = 0;
    self->open = false;
    return true;
}
