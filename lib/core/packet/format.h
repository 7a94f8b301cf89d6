// SPDX-License-Identifier: GPL-3.0-or-later
// How a burst's packets become its bits: the CRC, the scrambler, the turbo code and the dealing.
#pragma once

#include "packet/crc.h"
#include "packet/fields.h"
#include "support/arena.h"
#include "turbo/codewords.h"
#include "waveform/burst_format.h"

enum { STBC_MAX_PACKET_BYTES = STBC_TURBO_MAX_BITS / 8, STBC_PACKET_ITERATIONS = 8 };

typedef struct {
    stbc_burst_shape shape;
    size_t packet_bytes;
    stbc_codewords codewords;
    uint8_t* scrambler; /**< [packets][packet_bytes] */
    size_t scrambler_length;
    stbc_crc_table crc;
    uint8_t message[STBC_TURBO_MAX_BITS];
    uint8_t coded[STBC_TURBO_MAX_CODED_BITS];
} stbc_packet_format;

typedef struct {
    size_t index; /**< In its burst. */
    stbc_packet_fields fields;
    uint8_t bytes[STBC_MAX_PACKET_BYTES];
} stbc_packet;

/** @return false if such a burst holds no packet, or is too long. */
bool stbc_plan_packets(const stbc_burst_format* burst, stbc_burst_shape* shape, stbc_error* error);

/** The most packets of a burst that has at most so many bits. */
size_t stbc_max_packets(size_t bits);

/** @param max_bits Of the bursts that it may be changed to; 0 for none. */
bool stbc_packet_format_init(stbc_packet_format* format, const stbc_burst_format* burst,
                             size_t max_bits, stbc_arena* arena, stbc_error* error);

/** @return false, and stays as it is, if such a burst holds no packet. */
bool stbc_packet_format_change(stbc_packet_format* format, const stbc_burst_format* burst);

/** Adds the CRC to packet @p index of a burst, and encodes it into the format's `coded`. */
void stbc_packet_encode(stbc_packet_format* format, size_t index, uint8_t* packet);

/** Writes the format's `coded` to the places of packet @p index among a burst's @p bits. */
void stbc_packet_deal(const stbc_packet_format* format, size_t index, uint8_t* bits);

/** Writes the bits of a burst that no packet takes. */
void stbc_packet_fill_rest(const stbc_packet_format* format, uint8_t* bits);

/** Writes the turbo decoder's present decisions to @p packet.
 * @return Whether its CRC holds and its fields are possible. */
bool stbc_packet_check(stbc_packet_format* format, size_t index, uint8_t* packet,
                       stbc_packet_fields* fields);

/** Takes its share of a burst's LLRs, and iterates until it passes that check or no more is to be
 * gained. */
bool stbc_packet_decode(stbc_packet_format* format, size_t index, const float* llrs,
                        uint8_t* packet, stbc_packet_fields* fields);
