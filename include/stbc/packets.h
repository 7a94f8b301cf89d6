// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * Packets: scrambled, numbered and checked by CRC-32, one to a turbo codeword, with a burst's
 * codewords interleaved across its tones. docs/waveform.md defines them.
 *
 * They carry messages. A message is either a PDU, which is delivered whole or not at all, or a
 * byte stream, which is delivered packet by packet, each with its offset.
 */
#pragma once

#include <stbc/settings.h>

enum { STBC_MAX_PDU = 1 << 20 };

typedef struct {
    size_t bits;    /**< Coded bits of a burst. */
    size_t packets; /**< Of a burst. */
    size_t payload; /**< The most bytes of a message in a packet. */
    /** For a decoder with check_packets: above this raw BER, packets are not worth a trial. */
    double tolerance;
} stbc_burst_shape;

/** Reads tx, qam, data_matrices, fft_size and rate, as do the create functions below. */
STBC_API bool stbc_burst_shape_of(const stbc_settings* settings, stbc_burst_shape* shape,
                                  stbc_error* error);

typedef struct stbc_packet_encoder stbc_packet_encoder;

/** @param stream_id 0 to 65535; lets a receiver tell transmissions apart. */
STBC_API stbc_packet_encoder* stbc_packet_encoder_create(const stbc_settings* settings,
                                                         int stream_id, stbc_error* error);
STBC_API void stbc_packet_encoder_destroy(stbc_packet_encoder* encoder);

typedef struct {
    const uint8_t* bytes;
    size_t count;
    bool is_pdu; /**< The same for all parts of a message. A PDU has at most STBC_MAX_PDU bytes. */
    bool ends;   /**< These are the message's last bytes. The next stream has the next id. */
} stbc_message_part;

/** Adds to the burst being filled, and advances @p part past what was taken.
 * @return false if the burst is full: send it, and call again with the same part. */
STBC_API bool stbc_packet_encoder_add(stbc_packet_encoder* encoder, stbc_message_part* part);

/** Writes the burst, full or not, to @p bits [shape.bits], one per byte.
 * @return false, and writes nothing, if it holds no packet. */
STBC_API bool stbc_packet_encoder_send(stbc_packet_encoder* encoder, uint8_t* bits);

/** A whole PDU, or one packet of a byte stream. */
typedef struct {
    const uint8_t* bytes; /**< Valid during the call only. */
    size_t count;
    bool is_pdu;
    bool ends;
    int stream_id;
    uint32_t sequence; /**< Of the last packet in it, from 0. */
    uint64_t offset;   /**< In its message: below 2^40. */
} stbc_delivery;

typedef void stbc_deliver(void* context, const stbc_delivery* delivery);

typedef struct {
    size_t good; /**< Passed the CRC; the fillers of a part-filled burst too. */
    size_t bad;  /**< Failed it, or had an impossible header. */
    size_t lost; /**< Sequence numbers skipped since the good packet before. */
} stbc_packet_counts;

typedef struct stbc_packet_decoder stbc_packet_decoder;

STBC_API stbc_packet_decoder* stbc_packet_decoder_create(const stbc_settings* settings,
                                                         stbc_error* error);
STBC_API void stbc_packet_decoder_destroy(stbc_packet_decoder* decoder);

/** Decodes one burst from @p llrs [shape.bits], calling @p deliver for what arrived, in order. */
STBC_API stbc_packet_counts stbc_packet_decoder_execute(stbc_packet_decoder* decoder,
                                                        const float* llrs, stbc_deliver* deliver,
                                                        void* context);
