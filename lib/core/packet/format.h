// SPDX-License-Identifier: GPL-3.0-or-later
// What the packet encoder and decoder share: the header, the CRC, the scrambler and the turbo code.
#pragma once

#include "support/arena.h"

#include <stbc/packets.h>
#include <stbc/turbo.h>

enum { STBC_HEADER_BYTES = 13, STBC_CRC_BYTES = 4 };
enum { STBC_PACKET_FILLER = 0, STBC_PACKET_STREAM = 1, STBC_PACKET_PDU = 2 };

typedef struct {
    int kind;
    bool ends;
    size_t length;
    int stream_id;
    uint32_t sequence;
    uint64_t offset;
} stbc_header;

typedef struct {
    stbc_burst_shape shape;
    size_t packet_bytes;
    size_t run;  /**< Bits are dealt to the codewords in runs of this many. */
    size_t runs; /**< Of each codeword. */
    stbc_turbo* turbo;
    uint8_t* scrambler; /**< [packets][packet_bytes] */
    uint8_t message[STBC_TURBO_MAX_BITS];
    float llrs[STBC_TURBO_MAX_CODED_BITS];
    uint8_t opened[STBC_TURBO_MAX_BITS / 8];
    uint32_t crc_table[4][256];
} stbc_packet_format;

/** Call stbc_turbo_destroy() on its turbo even if it fails. */
bool stbc_packet_format_init(stbc_packet_format* format, const stbc_settings* settings,
                             stbc_arena* arena, stbc_error* error);

/** Completes packet @p index of a burst around its payload, and encodes it. */
void stbc_packet_seal(stbc_packet_format* format, size_t index, const stbc_header* header,
                      uint8_t* packet, uint8_t* coded);

/** Decodes packet @p index from a burst's LLRs, into `opened`.
 * @return Whether its CRC holds and its header is possible. */
bool stbc_packet_open(stbc_packet_format* format, size_t index, const float* llrs,
                      stbc_header* header);

/** Whether all of a burst's packets would open. It stops at the first that does not. */
bool stbc_burst_decodes(stbc_packet_format* format, const float* llrs);

/** Where run @p run of packet @p index starts in the burst. */
static inline size_t stbc_run_start(const stbc_packet_format* format, size_t index, size_t run)
{
    return (run * format->shape.packets + index) * format->run;
}
