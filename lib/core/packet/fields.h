// SPDX-License-Identifier: GPL-3.0-or-later
// The fields of a packet, in either format version. waveform/README.md defines them.
#pragma once

#include <stbc/packets.h>

enum {
    STBC_FIELD_BYTES = 13,
    STBC_ID_BYTE = 2,    /**< Where the stream id begins among them, */
    STBC_CHECK_BYTE = 9, /**< and the check. */
    STBC_CRC_BYTES = 4,
    STBC_NUMBER_BYTES = 4, /**< Of the PDU that follows a packet's first piece. */
    STBC_PREFIX_BYTES = 2, /**< Before each further piece. */
    STBC_STREAM_SEQUENCES = 1 << 11
};

typedef enum { STBC_PACKET_FILLER, STBC_PACKET_STREAM, STBC_PACKET_PDU } stbc_packet_kind;

/** Bytes of one message. */
typedef struct {
    const uint8_t* bytes;
    size_t length;
    bool begins, ends;
    /** Version 2: the CRC of the message's earlier bytes, carried on from a PDU's number. */
    uint32_t check;
} stbc_piece;

typedef struct {
    int version;
    stbc_packet_kind kind;
    int stream_id;
    uint32_t sequence; /**< Of a version 2 stream: modulo STBC_STREAM_SEQUENCES. */
    uint64_t offset;   /**< Of the first piece in its message; not of a version 2 PDU. */
    bool more;         /**< Version 2 PDUs: the next packet was waiting when this one was sent. */
    stbc_piece first;
} stbc_packet_fields;

void stbc_put_number(uint8_t* bytes, int count, uint64_t value);
uint64_t stbc_get_number(const uint8_t* bytes, int count);

/** Writes version 2's fields, around a payload of @p payload bytes whose unused ones are zero. */
void stbc_write_fields(const stbc_packet_fields* fields, size_t payload, uint8_t* packet);

void stbc_write_prefix(const stbc_piece* piece, uint8_t* prefix);

/** @return Whether the fields, and all the pieces behind the first, are possible. */
bool stbc_read_fields(const uint8_t* packet, size_t payload, stbc_packet_fields* fields);

/** Moves @p piece, at first a copy of fields->first, on. @return false after the last. */
bool stbc_next_piece(const stbc_packet_fields* fields, size_t payload, stbc_piece* piece);
