// SPDX-License-Identifier: GPL-3.0-or-later
// A byte stream that the receiver knows in advance: a file, or the test pattern.
#pragma once

#include "packet/format.h"

typedef struct {
    const uint8_t* bytes;
    uint64_t size;
    /** The CRC before every STBC_PATTERN_PERIOD bytes. NULL for the pattern, where all are 0. */
    uint32_t* checks;
    int stream_id; /**< That `gr_stbc tx` would give it. */
} stbc_known_stream;

/** It keeps @p bytes. With NULL, it is the test pattern, without an end. */
void stbc_known_stream_init(stbc_known_stream* stream, const uint8_t* bytes, size_t size,
                            stbc_arena* arena);

/** Whether a packet that has decoded is a part of the stream. */
bool stbc_stream_holds(const stbc_known_stream* stream, const stbc_crc_table* crc,
                       const stbc_packet_fields* fields);

/** Where a burst begins in a stream. */
typedef struct {
    uint64_t offset, end; /**< Of its first byte, and of the stream. */
    uint32_t sequence;
    int stream_id;
} stbc_stream_place;

/** Writes packet @p index of such a burst, without its CRC. Past the stream's end, it is a filler.
 */
void stbc_make_known_packet(const stbc_known_stream* stream, const stbc_packet_format* format,
                            const stbc_stream_place* place, size_t index, uint8_t* packet);

enum { STBC_GLIMPSE_BYTES = 80 };

/** The start of a packet by hard decisions on its message bits alone, and which of them were sent.
 */
typedef struct {
    uint8_t bytes[STBC_GLIMPSE_BYTES], mask[STBC_GLIMPSE_BYTES];
    size_t length;
} stbc_glimpse;

/** Of a burst's first packet. @param decisions On the burst's bits, one per byte. */
stbc_glimpse stbc_glimpse_of(const stbc_packet_format* format, const uint8_t* decisions);

/** Of the first so many bursts of a stream that keeps its format: the one that fits best. Its
 * stream id is 0. */
stbc_stream_place stbc_likeliest_place(const stbc_known_stream* stream,
                                       const stbc_packet_format* format,
                                       const stbc_glimpse* glimpse, uint64_t bursts);

/** Whether the payload is closer to some part of the pattern than chance would make it. */
bool stbc_resembles_pattern(const stbc_known_stream* pattern, const stbc_glimpse* glimpse);
