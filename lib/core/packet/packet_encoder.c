// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_encoder.h"

#include "support/checks.h"
#include "support/numbers.h"

#include <string.h>

static const uint64_t MAX_STREAM = (UINT64_C(1) << 40) - 1;

struct stbc_packet_encoder {
    stbc_arena arena;
    stbc_packet_format format;
    uint8_t* packets;
    stbc_packet_fields* fields;
    size_t count;        // of packets begun in this burst
    size_t used;         // of the last one's payload
    stbc_piece* growing; // its last piece, unless that has ended
    stbc_piece further;  // that piece, if it is not the packet's first

    int stream_id;
    uint32_t sequence;
    uint32_t pdu_number;
    // Of the message under way.
    enum { NO_MESSAGE, SENDING, REFUSED } state;
    bool is_pdu;
    uint64_t offset;
    uint32_t check;
};

static bool init(stbc_packet_encoder* self, const stbc_settings* settings, int stream_id,
                 stbc_error* error)
{
    stbc_burst_format burst;
    if (!stbc_check_range("stream_id", stream_id, 0, UINT16_MAX, error) ||
        !stbc_read_packet_settings(settings, &burst, error) ||
        !stbc_packet_format_init(&self->format, &burst, 0, &self->arena, error))
        return false;
    self->stream_id = stream_id;
    const size_t packets = self->format.shape.packets;
    self->packets = STBC_TAKE(&self->arena, uint8_t, packets * STBC_MAX_PACKET_BYTES);
    self->fields = STBC_TAKE(&self->arena, stbc_packet_fields, packets);
    return stbc_arena_check(&self->arena, error);
}

stbc_packet_encoder* stbc_packet_encoder_create(const stbc_settings* settings, int stream_id,
                                                stbc_error* error)
{
    stbc_packet_encoder* encoder = stbc_arena_create_owner(sizeof *encoder, error);
    return stbc_arena_finish_owner(encoder, encoder && init(encoder, settings, stream_id, error),
                                   error);
}

void stbc_packet_encoder_destroy(stbc_packet_encoder* encoder)
{
    stbc_arena_destroy_owner(encoder);
}

static void begin_next_stream(stbc_packet_encoder* self)
{
    self->stream_id = (self->stream_id + 1) & UINT16_MAX;
    self->sequence = self->pdu_number = 0;
}

void stbc_packet_encoder_reset(stbc_packet_encoder* self)
{
    if (self->state == SENDING && !self->is_pdu)
        begin_next_stream(self);
    self->sequence = self->pdu_number = 0;
    self->count = 0;
    self->growing = NULL;
    self->state = NO_MESSAGE;
    self->offset = 0;
}

bool stbc_packet_encoder_is_empty(const stbc_packet_encoder* self)
{
    return self->count == 0;
}

void stbc_packet_encoder_change(stbc_packet_encoder* self, const stbc_burst_format* burst)
{
    stbc_packet_format_change(&self->format, burst);
}

void stbc_packet_encoder_take_over(stbc_packet_encoder* self, const stbc_packet_encoder* other)
{
    self->stream_id = other->stream_id;
    self->sequence = other->sequence;
    self->pdu_number = other->pdu_number;
    self->state = other->state;
    self->is_pdu = other->is_pdu;
    self->offset = other->offset;
    self->check = other->check;
}

static uint8_t* last_payload(const stbc_packet_encoder* self)
{
    return self->packets + (self->count - 1) * self->format.packet_bytes + STBC_FIELD_BYTES;
}

// Begins a PDU behind those in the last packet, if there is room.
static bool share_packet(stbc_packet_encoder* self, const stbc_message_part* part)
{
    if (self->count == 0 || self->state != NO_MESSAGE || !part->is_pdu)
        return false;
    const stbc_packet_fields* last = &self->fields[self->count - 1];
    const bool second = self->used == last->first.length;
    const size_t start = self->used + (second ? STBC_NUMBER_BYTES : 0) + STBC_PREFIX_BYTES;
    if (last->kind != STBC_PACKET_PDU || start + (part->count > 0) > self->format.shape.payload)
        return false;
    if (second)
        stbc_put_number(last_payload(self) + self->used, STBC_NUMBER_BYTES, self->pdu_number);
    self->used = start;
    self->further = (stbc_piece){.begins = true};
    self->growing = &self->further;
    return true;
}

static bool begin_packet(stbc_packet_encoder* self, bool is_pdu)
{
    if (self->count > 0)
        self->fields[self->count - 1].more = is_pdu;
    if (self->count == self->format.shape.packets)
        return false;
    stbc_packet_fields* fields = &self->fields[self->count++];
    *fields =
        (stbc_packet_fields){.kind = is_pdu ? STBC_PACKET_PDU : STBC_PACKET_STREAM,
                             .stream_id = self->stream_id,
                             .sequence = self->sequence++,
                             .offset = self->offset,
                             .first = {.begins = self->state == NO_MESSAGE, .check = self->check}};
    memset(last_payload(self), 0, self->format.shape.payload);
    self->used = 0;
    self->growing = &fields->first;
    return true;
}

static void grow_piece(stbc_packet_encoder* self, stbc_message_part* part)
{
    const size_t taken = stbc_min(part->count, self->format.shape.payload - self->used);
    if (taken > 0) {
        memcpy(last_payload(self) + self->used, part->bytes, taken);
        self->check = stbc_crc(&self->format.crc, self->check, part->bytes, taken);
        part->bytes += taken;
    }
    part->count -= taken;
    self->used += taken;
    self->offset += taken;
    self->state = SENDING;
    self->is_pdu = part->is_pdu;

    stbc_piece* piece = self->growing;
    piece->length += taken;
    piece->ends = part->ends && part->count == 0;
    if (piece == &self->further)
        stbc_write_prefix(piece,
                          last_payload(self) + self->used - piece->length - STBC_PREFIX_BYTES);
}

static void end_message(stbc_packet_encoder* self, bool is_pdu)
{
    self->growing = NULL;
    self->state = NO_MESSAGE;
    self->offset = 0;
    if (is_pdu)
        self->pdu_number++;
    else
        begin_next_stream(self);
}

bool stbc_packet_encoder_accepts(const stbc_packet_encoder* self, const stbc_message_part* part,
                                 stbc_error* error)
{
    if (!stbc_check_given("encoder", self, error) || !stbc_check_given("part", part, error) ||
        (part->count > 0 && !stbc_check_given("bytes", part->bytes, error)))
        return false;
    const uint64_t longest = part->is_pdu ? STBC_MAX_PDU : MAX_STREAM;
    if (self->state != REFUSED && part->count <= longest - stbc_min(self->offset, longest))
        return true;
    stbc_fail(error, STBC_BAD_SETTING, "a %s's length is at least %.0f; allowed: 0 to %.0f",
              part->is_pdu ? "PDU" : "stream",
              fmax((double)self->offset + (double)part->count, (double)longest + 1),
              (double)longest);
    return false;
}

static void refuse(stbc_packet_encoder* self, const stbc_message_part* part)
{
    // Nothing may follow a piece that has not ended.
    if (self->growing)
        self->used = self->format.shape.payload;
    if (self->state == SENDING)
        end_message(self, part->is_pdu);
    self->state = part->ends ? NO_MESSAGE : REFUSED;
}

bool stbc_packet_encoder_add(stbc_packet_encoder* self, stbc_message_part* part)
{
    if (!stbc_packet_encoder_accepts(self, part, NULL)) {
        if (self && part)
            refuse(self, part);
        return true;
    }
    if (self->state == NO_MESSAGE)
        self->check = part->is_pdu ? self->pdu_number : 0;
    // A full packet can grow until another byte comes, so that it can still be marked the last.
    while (part->count > 0 || part->ends) {
        const bool full = part->count > 0 && self->used == self->format.shape.payload;
        if ((!self->growing || full) && !share_packet(self, part) &&
            !begin_packet(self, part->is_pdu))
            return false;
        grow_piece(self, part);
        if (self->growing->ends) {
            end_message(self, part->is_pdu);
            break;
        }
    }
    return true;
}

bool stbc_packet_encoder_send(stbc_packet_encoder* self, uint8_t* bits)
{
    if (self->count == 0)
        return false;
    stbc_packet_format* format = &self->format;
    for (size_t i = 0; i < format->shape.packets; i++) {
        uint8_t* packet = self->packets + i * format->packet_bytes;
        if (i < self->count)
            stbc_write_fields(&self->fields[i], format->shape.payload, packet);
        else
            memset(packet, 0, format->packet_bytes);
        stbc_packet_encode(format, i, packet);
        stbc_packet_deal(format, i, bits);
    }
    stbc_packet_fill_rest(format, bits);
    self->count = 0;
    self->growing = NULL;
    return true;
}
