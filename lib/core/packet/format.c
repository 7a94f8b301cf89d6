// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/format.h"

#include "coding/link.h"
#include "ofdm/waveform.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/sequence.h"

#include <string.h>

enum { RUN_SYMBOLS = 8, OVERHEAD = STBC_HEADER_BYTES + STBC_CRC_BYTES };

static bool plan_burst(const stbc_settings* settings, stbc_burst_shape* shape, size_t* run,
                       stbc_error* error)
{
    stbc_constellation qam;
    stbc_rate rate;
    if (!stbc_check_tx(settings, error) || !stbc_constellation_init(&qam, settings, error) ||
        !stbc_check_data_matrices(settings, error) || !stbc_check_fft_size(settings, error) ||
        !stbc_rate_parse(settings->rate, &rate, error))
        return false;
    *run = (size_t)RUN_SYMBOLS * qam.bits;
    shape->bits = (size_t)stbc_burst_frames(settings) * settings->data_matrices * settings->tx *
                  settings->tx * qam.bits;
    if (shape->bits > (size_t)1 << 28) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "data_matrices is %d; allowed: at most 2^28 bits a burst",
                  settings->data_matrices);
        return false;
    }
    const size_t most = (size_t)STBC_TURBO_MAX_BITS * rate.denominator;
    shape->packets = (shape->bits * rate.numerator + most - 1) / most;
    const size_t coded = shape->bits / *run / shape->packets * *run;
    const size_t bytes = coded * rate.numerator / rate.denominator / 8;
    if (bytes <= OVERHEAD) {
        stbc_fail(
            error, STBC_BAD_SETTING,
            "data_matrices is %d; allowed at this size and rate: at least 2, to hold a packet",
            settings->data_matrices);
        return false;
    }
    shape->payload = bytes - OVERHEAD;
    // About 1.5 times the raw BER at which the code fails in Gaussian noise; in fading it bears
    // more.
    shape->tolerance = 0.65 * pow(1 - (double)rate.numerator / rate.denominator, 1.55);
    return true;
}

bool stbc_burst_shape_of(const stbc_settings* settings, stbc_burst_shape* shape, stbc_error* error)
{
    size_t run;
    return plan_burst(settings, shape, &run, error);
}

static void fill_crc_table(uint32_t table[4][256])
{
    for (int slice = 0; slice < 4; slice++) {
        for (uint32_t byte = 0; byte < 256; byte++) {
            uint32_t crc = byte;
            for (int bit = 0; bit < 8 * (slice + 1); bit++)
                crc = crc >> 1 ^ (crc & 1 ? 0xedb88320U : 0);
            table[slice][byte] = crc;
        }
    }
}

bool stbc_packet_format_init(stbc_packet_format* format, const stbc_settings* settings,
                             stbc_arena* arena, stbc_error* error)
{
    if (!plan_burst(settings, &format->shape, &format->run, error))
        return false;
    format->packet_bytes = format->shape.payload + OVERHEAD;
    format->runs = format->shape.bits / format->run / format->shape.packets;
    const stbc_turbo_settings code = {.bits = 8 * (int)format->packet_bytes,
                                      .coded_bits = (int)(format->runs * format->run),
                                      .interleave = true};
    format->turbo = stbc_turbo_create(&code, error);
    const size_t bytes = format->shape.packets * format->packet_bytes;
    format->scrambler = STBC_TAKE(arena, uint8_t, bytes);
    if (!format->turbo || !stbc_arena_check(arena, error))
        return false;
    for (size_t i = 0; i < bytes; i++)
        format->scrambler[i] = (uint8_t)(stbc_sequence_at(STBC_SEQUENCE_SCRAMBLER, i) >> 24);
    fill_crc_table(format->crc_table);
    return true;
}

static uint32_t crc32(const stbc_packet_format* format, const uint8_t* bytes, size_t count)
{
    const uint32_t(*table)[256] = format->crc_table;
    uint32_t crc = UINT32_MAX;
    for (; count >= 4; count -= 4, bytes += 4)
        crc = table[3][(crc ^ bytes[0]) & 255] ^ table[2][(crc >> 8 ^ bytes[1]) & 255] ^
              table[1][(crc >> 16 ^ bytes[2]) & 255] ^ table[0][crc >> 24 ^ bytes[3]];
    for (; count > 0; count--)
        crc = crc >> 8 ^ table[0][(crc ^ *bytes++) & 255];
    return ~crc;
}

static void put(uint8_t* bytes, int count, uint64_t value)
{
    for (int i = count - 1; i >= 0; i--, value >>= 8)
        bytes[i] = (uint8_t)value;
}

static uint64_t get(const uint8_t* bytes, int count)
{
    uint64_t value = 0;
    for (int i = 0; i < count; i++)
        value = value << 8 | bytes[i];
    return value;
}

void stbc_packet_seal(stbc_packet_format* format, size_t index, const stbc_header* header,
                      uint8_t* packet, uint8_t* coded)
{
    const size_t checked = format->packet_bytes - STBC_CRC_BYTES;
    put(packet, 2, (uint64_t)header->kind << 14 | (uint64_t)header->ends << 13 | header->length);
    put(packet + 2, 2, header->stream_id);
    put(packet + 4, 4, header->sequence);
    put(packet + 8, 5, header->offset);
    memset(packet + STBC_HEADER_BYTES + header->length, 0, format->shape.payload - header->length);
    put(packet + checked, STBC_CRC_BYTES, crc32(format, packet, checked));

    const uint8_t* scrambler = format->scrambler + index * format->packet_bytes;
    for (size_t i = 0; i < format->packet_bytes; i++)
        stbc_unpack_bits(packet[i] ^ scrambler[i], format->message + 8 * i);
    stbc_turbo_encode(format->turbo, format->message, coded);
}

bool stbc_packet_open(stbc_packet_format* format, size_t index, const float* llrs,
                      stbc_header* header)
{
    for (size_t run = 0; run < format->runs; run++)
        stbc_copy_octets(format->llrs + run * format->run,
                         llrs + stbc_run_start(format, index, run), format->run * sizeof *llrs);
    stbc_turbo_decode(format->turbo, format->llrs, format->message);
    uint8_t* packet = format->opened;
    const uint8_t* scrambler = format->scrambler + index * format->packet_bytes;
    for (size_t i = 0; i < format->packet_bytes; i++)
        packet[i] = stbc_pack_bits(format->message + 8 * i) ^ scrambler[i];
    const size_t checked = format->packet_bytes - STBC_CRC_BYTES;
    const unsigned flags = (unsigned)get(packet, 2);
    *header = (stbc_header){
        (int)(flags >> 14),           flags >> 13 & 1,   flags & 0x1fff, (int)get(packet + 2, 2),
        (uint32_t)get(packet + 4, 4), get(packet + 8, 5)};
    return get(packet + checked, STBC_CRC_BYTES) == crc32(format, packet, checked) &&
           header->kind <= STBC_PACKET_PDU && header->length <= format->shape.payload &&
           (header->kind != STBC_PACKET_PDU || header->offset + header->length <= STBC_MAX_PDU);
}

bool stbc_burst_decodes(stbc_packet_format* format, const float* llrs)
{
    stbc_header header;
    for (size_t i = 0; i < format->shape.packets; i++)
        if (!stbc_packet_open(format, i, llrs, &header))
            return false;
    return true;
}
