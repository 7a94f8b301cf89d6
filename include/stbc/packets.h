// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * Packets: scrambled, numbered and checked by CRC-32, one to a turbo codeword, with a burst's
 * codewords interleaved across its subcarriers. lib/core/waveform/README.md defines them.
 *
 * They carry messages. A message is either a PDU, which is delivered whole or not at all, or a
 * byte stream, which is delivered packet by packet, each with its offset. The encoder writes the
 * packets of format versions 2 and 3, in which PDUs share packets and a check runs through each
 * message. The decoder also reads those of version 1.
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

/** Reads tx, qam, data_matrices, fft_size, rate and fec, as do the create functions below. */
STBC_API bool stbc_burst_shape_of(const stbc_settings* settings, stbc_burst_shape* shape,
                                  stbc_error* error);

enum { STBC_PATTERN_PERIOD = 4096 };

/** Writes one period of the test pattern. A receiver recognises a byte stream that repeats it, for
 * any length, and measures its bit error rate. */
STBC_API void stbc_test_pattern(uint8_t bytes[STBC_PATTERN_PERIOD]);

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

/** Whether stbc_packet_encoder_add() would take @p part. It refuses one that makes a PDU longer
 * than STBC_MAX_PDU, or a stream 2^40 bytes long, and then the rest of that message too. */
STBC_API bool stbc_packet_encoder_accepts(const stbc_packet_encoder* encoder,
                                          const stbc_message_part* part, stbc_error* error);

/** Adds to the burst being filled, and advances @p part past what was taken. A part that is
 * refused is left as it is, so its count is still above 0 when this returns true.
 * @return false if the burst is full: send it, and call again with the same part. */
STBC_API bool stbc_packet_encoder_add(stbc_packet_encoder* encoder, stbc_message_part* part);

/** Drops what has not been sent, and counts from 0 again. A stream that was under way keeps its id
 * to itself. */
STBC_API void stbc_packet_encoder_reset(stbc_packet_encoder* encoder);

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
    int version;    /**< Of the packets: 1 or 2. Version 1 has no check, and so shows no splice. */
    uint32_t check; /**< Of a version 2 stream: zlib's CRC-32 of all its bytes before these. */
    bool spliced;   /**< It lies just behind the stream's last packet, but is of another message. */
    bool whole;     /**< It ends a message that has arrived, in order, from its first byte on. */
} stbc_delivery;

typedef void stbc_deliver(void* context, const stbc_delivery* delivery);

typedef struct {
    size_t good; /**< Passed the CRC; the fillers of a part-filled burst too. */
    size_t bad;  /**< Failed it, or had an impossible field. */
    size_t lost; /**< Sequence numbers skipped since the good packet before. */
} stbc_packet_counts;

typedef struct stbc_packet_decoder stbc_packet_decoder;

STBC_API stbc_packet_decoder* stbc_packet_decoder_create(const stbc_settings* settings,
                                                         stbc_error* error);
STBC_API void stbc_packet_decoder_destroy(stbc_packet_decoder* decoder);

/** Decodes one burst from @p llrs [shape.bits], calling @p deliver for what arrived, in order.
 * That may be NULL, for the counts alone. */
STBC_API stbc_packet_counts stbc_packet_decoder_execute(stbc_packet_decoder* decoder,
                                                        const float* llrs, stbc_deliver* deliver,
                                                        void* context);

/** Forgets the messages under way, for an input that does not follow on from the last. */
STBC_API void stbc_packet_decoder_reset(stbc_packet_decoder* decoder);

/** What is known to be missing of a sender's PDUs, from its very first on, if no more arrives.
 * These are lower bounds: nothing tells of PDUs that it sent after a pause, once the input had
 * ended, and version 1 does not number its PDUs. */
typedef struct {
    int stream_id; /**< -1 if no PDU's packet has arrived. */
    uint64_t packets;
    uint64_t pdus;
} stbc_missed_pdus;

/** For the sender of PDUs that was heard last. Up to 16 senders are followed at once. */
STBC_API stbc_missed_pdus stbc_packet_decoder_missed_pdus(const stbc_packet_decoder* decoder);
