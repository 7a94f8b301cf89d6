// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/fields.h"

enum {
    KIND_SHIFT = 14,
    VERSION_2 = 3, // in place of version 1's kind
    OLD_ENDS = 1 << 13,
    OLD_LENGTH = OLD_ENDS - 1,
    PDUS = 1 << 13,
    ENDS = 1 << 12,
    PADDED = 1 << 11, // of a stream
    BEGINS = 1 << 11, // of PDUs, as are the next two
    MORE = 1 << 10,
    LENGTH = MORE - 1,
    PADDING_MARK = 0x80
};

void stbc_put_number(uint8_t* bytes, int count, uint64_t value)
{
    for (int i = count - 1; i >= 0; i--, value >>= 8)
        bytes[i] = (uint8_t)value;
}

uint64_t stbc_get_number(const uint8_t* bytes, int count)
{
    uint64_t value = 0;
    for (int i = 0; i < count; i++)
        value = value << 8 | bytes[i];
    return value;
}

void stbc_write_prefix(const stbc_piece* piece, uint8_t* prefix)
{
    stbc_put_number(prefix, STBC_PREFIX_BYTES, (piece->ends ? ENDS : 0) | BEGINS | piece->length);
}

void stbc_write_fields(const stbc_packet_fields* fields, size_t payload, uint8_t* packet)
{
    const stbc_piece* first = &fields->first;
    const bool pdus = fields->kind == STBC_PACKET_PDU;
    uint64_t flags = VERSION_2 << KIND_SHIFT | (first->ends ? ENDS : 0);
    if (pdus) {
        flags |= PDUS | (first->begins ? BEGINS : 0) | (fields->more ? MORE : 0) | first->length;
    } else {
        flags |= (first->length < payload ? PADDED : 0) | fields->sequence % STBC_STREAM_SEQUENCES;
        if (first->length < payload)
            packet[STBC_FIELD_BYTES + first->length] = PADDING_MARK;
    }
    stbc_put_number(packet, 2, flags);
    stbc_put_number(packet + STBC_ID_BYTE, 2, fields->stream_id);
    stbc_put_number(packet + 4, 5, pdus ? fields->sequence : fields->offset);
    stbc_put_number(packet + STBC_CHECK_BYTE, 4, first->check);
}

static bool read_version_1(const uint8_t* packet, unsigned flags, stbc_packet_fields* fields)
{
    fields->version = 1;
    fields->kind = (stbc_packet_kind)(flags >> KIND_SHIFT);
    fields->sequence = (uint32_t)stbc_get_number(packet + 4, 4);
    fields->offset = stbc_get_number(packet + 8, 5);
    fields->first.length = flags & OLD_LENGTH;
    fields->first.begins = fields->offset == 0;
    fields->first.ends = flags & OLD_ENDS;
    return fields->kind != STBC_PACKET_PDU || fields->offset + fields->first.length <= STBC_MAX_PDU;
}

static bool read_version_2(const uint8_t* packet, unsigned flags, size_t payload,
                           stbc_packet_fields* fields)
{
    stbc_piece* first = &fields->first;
    const uint64_t position = stbc_get_number(packet + 4, 5);
    fields->version = 2;
    first->ends = flags & ENDS;
    first->check = (uint32_t)stbc_get_number(packet + STBC_CHECK_BYTE, 4);
    if (flags & PDUS) {
        fields->kind = STBC_PACKET_PDU;
        fields->sequence = (uint32_t)position;
        fields->more = flags & MORE;
        first->begins = flags & BEGINS;
        first->length = flags & LENGTH;
        return position <= UINT32_MAX;
    }
    fields->kind = STBC_PACKET_STREAM;
    fields->sequence = flags % STBC_STREAM_SEQUENCES;
    fields->offset = position;
    first->begins = position == 0;
    first->length = flags & PADDED ? payload - 1 : payload;
    while (flags & PADDED && first->length > 0 && first->bytes[first->length] == 0)
        first->length--;
    return (!(flags & PADDED) || first->bytes[first->length] == PADDING_MARK) &&
           (!first->begins || first->check == 0);
}

bool stbc_read_fields(const uint8_t* packet, size_t payload, stbc_packet_fields* fields)
{
    const unsigned flags = (unsigned)stbc_get_number(packet, 2);
    *fields = (stbc_packet_fields){.stream_id = (int)stbc_get_number(packet + STBC_ID_BYTE, 2),
                                   .first.bytes = packet + STBC_FIELD_BYTES};
    if (!(flags >> KIND_SHIFT == VERSION_2 ? read_version_2(packet, flags, payload, fields)
                                           : read_version_1(packet, flags, fields)))
        return false;
    stbc_piece piece = fields->first;
    do {
        if (piece.length > payload - (size_t)(piece.bytes - fields->first.bytes))
            return false;
    } while (stbc_next_piece(fields, payload, &piece));
    return true;
}

bool stbc_next_piece(const stbc_packet_fields* fields, size_t payload, stbc_piece* piece)
{
    const uint8_t* start = fields->first.bytes;
    const bool second = piece->bytes == start;
    const size_t prefix =
        (size_t)(piece->bytes - start) + piece->length + (second ? STBC_NUMBER_BYTES : 0);
    if (fields->version == 1 || fields->kind != STBC_PACKET_PDU || !piece->ends ||
        prefix + STBC_PREFIX_BYTES > payload)
        return false;
    const unsigned flags = (unsigned)stbc_get_number(start + prefix, STBC_PREFIX_BYTES);
    const uint32_t number =
        second ? (uint32_t)stbc_get_number(piece->bytes + piece->length, STBC_NUMBER_BYTES)
               : piece->check + 1;
    *piece = (stbc_piece){start + prefix + STBC_PREFIX_BYTES, flags & LENGTH, true, flags & ENDS,
                          number};
    return flags & BEGINS;
}
