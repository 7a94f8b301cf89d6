// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/known_stream.h"

#include "support/numbers.h"
#include "support/sequence.h"

enum {
    PERIOD = STBC_PATTERN_PERIOD,
    MIN_RECOGNISED_BYTES = 8 // of the pattern, which a shorter file could begin with by chance
};

// Four bytes that follow any others, and are their CRC's XOR with this, bring the CRC back to 0.
static const uint32_t CRC_RESET = 0x6dd90a9dU;
// Chance comes this near to one of the pattern's phases once in 200,000 packets.
static const double PATTERN_DEVIATIONS = 6;

// Since a period's CRC is 0, a packet's check is known however long the pattern has run.
void stbc_test_pattern(uint8_t bytes[STBC_PATTERN_PERIOD])
{
    const size_t count = PERIOD - STBC_CRC_BYTES;
    for (size_t i = 0; i < count; i++)
        bytes[i] = (uint8_t)(stbc_sequence_at(STBC_SEQUENCE_PATTERN, i) >> 24);
    stbc_crc_table crc;
    stbc_crc_table_init(&crc);
    const uint32_t last = stbc_crc(&crc, 0, bytes, count) ^ CRC_RESET;
    for (size_t i = 0; i < STBC_CRC_BYTES; i++)
        bytes[count + i] = (uint8_t)(last >> 8 * i);
}

void stbc_known_stream_init(stbc_known_stream* self, const uint8_t* bytes, size_t size,
                            stbc_arena* arena)
{
    if (!bytes) {
        // Twice, so that a payload can be read from any phase.
        uint8_t* pattern = STBC_TAKE(arena, uint8_t, 2 * PERIOD);
        if (pattern) {
            stbc_test_pattern(pattern);
            memcpy(pattern + PERIOD, pattern, PERIOD);
        }
        *self = (stbc_known_stream){pattern, .size = UINT64_MAX};
        return;
    }
    *self =
        (stbc_known_stream){bytes, size, .checks = STBC_TAKE(arena, uint32_t, size / PERIOD + 1)};
    stbc_crc_table crc;
    stbc_crc_table_init(&crc);
    uint32_t check = 0;
    for (size_t first = 0; self->checks && first <= size; first += PERIOD) {
        self->checks[first / PERIOD] = check;
        check = stbc_crc(&crc, check, bytes + first, stbc_min(PERIOD, size - first));
    }
    self->stream_id = (int)((check ^ check >> 16) & UINT16_MAX);
}

static const uint8_t* bytes_at(const stbc_known_stream* self, uint64_t offset)
{
    return self->bytes + (self->checks ? offset : offset % PERIOD);
}

static uint32_t check_at(const stbc_known_stream* self, const stbc_crc_table* crc, uint64_t offset)
{
    return stbc_crc(crc, self->checks ? self->checks[offset / PERIOD] : 0,
                    bytes_at(self, offset - offset % PERIOD), offset % PERIOD);
}

bool stbc_stream_holds(const stbc_known_stream* self, const stbc_crc_table* crc,
                       const stbc_packet_fields* fields)
{
    const stbc_piece* piece = &fields->first;
    const uint64_t end = fields->offset + piece->length;
    return fields->kind == STBC_PACKET_STREAM && end <= self->size &&
           (self->checks || end >= MIN_RECOGNISED_BYTES) &&
           memcmp(piece->bytes, bytes_at(self, fields->offset), piece->length) == 0 &&
           (fields->version == 1 || piece->check == check_at(self, crc, fields->offset));
}

static stbc_packet_fields fields_at(const stbc_stream_place* place, size_t payload, size_t index)
{
    const uint64_t offset = place->offset + index * payload;
    const uint64_t left = place->end - offset;
    return (stbc_packet_fields){
        .kind = STBC_PACKET_STREAM,
        .stream_id = place->stream_id,
        .sequence = place->sequence + (uint32_t)index,
        .offset = offset,
        .first = {.length = left < payload ? left : payload, .ends = left <= payload}};
}

void stbc_make_known_packet(const stbc_known_stream* self, const stbc_packet_format* format,
                            const stbc_stream_place* place, size_t index, uint8_t* packet)
{
    const size_t payload = format->shape.payload;
    memset(packet, 0, format->packet_bytes);
    if (index > 0 && place->offset + index * payload >= place->end)
        return;
    stbc_packet_fields fields = fields_at(place, payload, index);
    fields.first.check = check_at(self, &format->crc, fields.offset);
    memcpy(packet + STBC_FIELD_BYTES, bytes_at(self, fields.offset), fields.first.length);
    stbc_write_fields(&fields, payload, packet);
}

stbc_glimpse stbc_glimpse_of(const stbc_packet_format* format, const uint8_t* decisions)
{
    const stbc_codewords* codewords = &format->codewords;
    stbc_glimpse glimpse = {
        .length = stbc_min(STBC_GLIMPSE_BYTES, format->packet_bytes - STBC_CRC_BYTES)};
    for (size_t i = 0; i < codewords->runs * codewords->run; i++) {
        const int bit = stbc_turbo_message_bit(codewords->turbo, (int)i);
        if (bit < 0 || (size_t)bit >= 8 * glimpse.length)
            continue;
        const uint8_t decided = decisions[stbc_coded_bit_place(codewords, 0, i)];
        glimpse.bytes[bit / 8] |= (uint8_t)(decided << (7 - bit % 8));
        glimpse.mask[bit / 8] |= (uint8_t)(128 >> bit % 8);
    }
    for (size_t i = 0; i < glimpse.length; i++)
        glimpse.bytes[i] ^= format->scrambler[i];
    return glimpse;
}

// Over the glimpse's bytes from `first` on, for which `bytes` stand.
static int differences(const stbc_glimpse* glimpse, size_t first, const uint8_t* bytes,
                       size_t count)
{
    int sum = 0;
    for (size_t i = 0; i < count; i += sizeof(uint64_t)) {
        uint64_t seen = 0, mask = 0, other = 0;
        const size_t part = stbc_min(sizeof other, count - i);
        memcpy(&seen, glimpse->bytes + first + i, part);
        memcpy(&mask, glimpse->mask + first + i, part);
        memcpy(&other, bytes + i, part);
        sum += __builtin_popcountll((seen ^ other) & mask);
    }
    return sum;
}

stbc_stream_place stbc_likeliest_place(const stbc_known_stream* self,
                                       const stbc_packet_format* format,
                                       const stbc_glimpse* glimpse, uint64_t bursts)
{
    const stbc_burst_shape* shape = &format->shape;
    const size_t seen = glimpse->length - STBC_FIELD_BYTES;
    stbc_stream_place place = {.end = self->size};
    stbc_stream_place best = place;
    for (int fewest = INT32_MAX; bursts > 0 && place.offset < self->size; bursts--) {
        const stbc_packet_fields fields = fields_at(&place, shape->payload, 0);
        uint8_t packet[STBC_MAX_PACKET_BYTES];
        memset(packet, 0, STBC_GLIMPSE_BYTES);
        memcpy(packet + STBC_FIELD_BYTES, bytes_at(self, place.offset),
               stbc_min(seen, fields.first.length));
        stbc_write_fields(&fields, shape->payload, packet);
        // The stream id is wrong alike in all places. The check is slow to work out, and so comes
        // last.
        int count = differences(glimpse, 0, packet, STBC_CHECK_BYTE) +
                    differences(glimpse, STBC_FIELD_BYTES, packet + STBC_FIELD_BYTES, seen);
        if (count < fewest) {
            stbc_put_number(packet, STBC_CRC_BYTES, check_at(self, &format->crc, place.offset));
            count += differences(glimpse, STBC_CHECK_BYTE, packet, STBC_CRC_BYTES);
        }
        best = count < fewest ? place : best;
        fewest = count < fewest ? count : fewest;
        place.offset += shape->packets * shape->payload;
        place.sequence += (uint32_t)shape->packets;
    }
    return best;
}

bool stbc_resembles_pattern(const stbc_known_stream* pattern, const stbc_glimpse* glimpse)
{
    const size_t count = glimpse->length - STBC_FIELD_BYTES;
    int bits = 0;
    for (size_t i = STBC_FIELD_BYTES; i < glimpse->length; i++)
        bits += __builtin_popcount(glimpse->mask[i]);
    const double limit = (bits - PATTERN_DEVIATIONS * sqrt(bits)) / 2;
    for (size_t phase = 0; phase < PERIOD; phase++)
        if (differences(glimpse, STBC_FIELD_BYTES, pattern->bytes + phase, count) < limit)
            return true;
    return false;
}
