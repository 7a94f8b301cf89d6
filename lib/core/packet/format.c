// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/format.h"

#include "support/checks.h"
#include "support/numbers.h"
#include "support/sequence.h"
#include "waveform/waveform.h"

#include <string.h>

enum { RUN_SYMBOLS = 8, OVERHEAD = STBC_FIELD_BYTES + STBC_CRC_BYTES };

// A curve in one less the rate, fitted to 1.5 times the raw BER at which the code fails in Gaussian
// noise; in fading it tolerates more.
static const double TOLERANCE_SCALE = 0.65;
static const double TOLERANCE_POWER = 1.55;

static size_t run_of(const stbc_burst_format* burst)
{
    return (size_t)RUN_SYMBOLS * __builtin_ctz(burst->qam);
}

bool stbc_plan_packets(const stbc_burst_format* burst, stbc_burst_shape* shape, stbc_error* error)
{
    const stbc_rate rate = burst->rate;
    const size_t run = run_of(burst);
    shape->bits = (size_t)burst->fft_size / 64 * STBC_SEGMENT_SUBCARRIERS * burst->data_matrices *
                  burst->tx * burst->tx * __builtin_ctz(burst->qam);
    if (shape->bits > (size_t)1 << 28) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "data_matrices is %d; allowed: at most 2^28 bits a burst", burst->data_matrices);
        return false;
    }
    const size_t most = (size_t)STBC_TURBO_MAX_BITS * rate.denominator;
    shape->packets = (shape->bits * rate.numerator + most - 1) / most;
    const size_t coded = shape->bits / run / shape->packets * run;
    const size_t bytes = coded * rate.numerator / rate.denominator / 8;
    if (bytes <= OVERHEAD) {
        stbc_fail(
            error, STBC_BAD_SETTING,
            "data_matrices is %d; allowed at this size and rate: at least 2, to hold a packet",
            burst->data_matrices);
        return false;
    }
    shape->payload = bytes - OVERHEAD;
    shape->tolerance =
        TOLERANCE_SCALE * pow(1 - (double)rate.numerator / rate.denominator, TOLERANCE_POWER);
    return true;
}

bool stbc_burst_shape_of(const stbc_settings* settings, stbc_burst_shape* shape, stbc_error* error)
{
    stbc_burst_format burst;
    return stbc_read_packet_settings(settings, &burst, error) &&
           stbc_check_given("shape", shape, error) && stbc_plan_packets(&burst, shape, error);
}

size_t stbc_max_packets(size_t bits)
{
    return bits / STBC_TURBO_MAX_BITS + 1;
}

bool stbc_packet_format_change(stbc_packet_format* format, const stbc_burst_format* burst)
{
    stbc_burst_shape shape;
    if (!stbc_plan_packets(burst, &shape, NULL))
        return false;
    const size_t run = run_of(burst);
    const stbc_turbo_settings code = {
        8 * (int)(shape.payload + OVERHEAD), (int)(shape.bits / run / shape.packets * run),
        .interleave = true, .fec = stbc_fec_names[stbc_fec_of(burst)], .qam = burst->qam};
    stbc_turbo_configure(format->codewords.turbo, &code, NULL);
    format->shape = shape;
    format->codewords.count = shape.packets;
    format->codewords.run = run;
    format->codewords.runs = code.coded_bits / run;
    format->packet_bytes = code.bits / 8;
    for (size_t* i = &format->scrambler_length; *i < shape.packets * format->packet_bytes; ++*i)
        format->scrambler[*i] = (uint8_t)(stbc_sequence_at(STBC_SEQUENCE_SCRAMBLER, *i) >> 24);
    return true;
}

bool stbc_packet_format_init(stbc_packet_format* format, const stbc_burst_format* burst,
                             size_t max_bits, stbc_arena* arena, stbc_error* error)
{
    if (!stbc_plan_packets(burst, &format->shape, error))
        return false;
    const stbc_turbo_settings any_code = {.bits = 40, .coded_bits = 120};
    format->codewords.turbo = stbc_arena_adopt(arena, stbc_turbo_create(&any_code, error));
    format->scrambler =
        STBC_TAKE(arena, uint8_t,
                  stbc_max_packets(stbc_max(max_bits, format->shape.bits)) * STBC_MAX_PACKET_BYTES);
    stbc_crc_table_init(&format->crc);
    return format->codewords.turbo && stbc_arena_check(arena, error) &&
           stbc_packet_format_change(format, burst);
}

void stbc_packet_encode(stbc_packet_format* format, size_t index, uint8_t* packet)
{
    const size_t checked = format->packet_bytes - STBC_CRC_BYTES;
    stbc_put_number(packet + checked, STBC_CRC_BYTES, stbc_crc(&format->crc, 0, packet, checked));
    const uint8_t* scrambler = format->scrambler + index * format->packet_bytes;
    for (size_t i = 0; i < format->packet_bytes; i++)
        stbc_unpack_bits(packet[i] ^ scrambler[i], format->message + 8 * i);
    stbc_turbo_encode(format->codewords.turbo, format->message, format->coded);
}

void stbc_packet_deal(const stbc_packet_format* format, size_t index, uint8_t* bits)
{
    const stbc_codewords* codewords = &format->codewords;
    for (size_t run = 0; run < codewords->runs; run++)
        stbc_copy_octets(bits + stbc_run_start(codewords, index, run),
                         format->coded + run * codewords->run, codewords->run);
}

void stbc_packet_fill_rest(const stbc_packet_format* format, uint8_t* bits)
{
    for (size_t i = stbc_run_start(&format->codewords, 0, format->codewords.runs);
         i < format->shape.bits; i++)
        bits[i] = stbc_sequence_at(STBC_SEQUENCE_FILLER, i) >> 31;
}

bool stbc_packet_check(stbc_packet_format* format, size_t index, uint8_t* restrict packet,
                       stbc_packet_fields* fields)
{
    const size_t bytes = format->packet_bytes;
    const uint8_t* scrambler = format->scrambler + index * bytes;
    stbc_turbo_decided_bytes(format->codewords.turbo, packet);
    for (size_t i = 0; i < bytes; i++)
        packet[i] ^= scrambler[i];
    return stbc_get_number(packet + bytes - STBC_CRC_BYTES, STBC_CRC_BYTES) ==
               stbc_crc(&format->crc, 0, packet, bytes - STBC_CRC_BYTES) &&
           stbc_read_fields(packet, format->shape.payload, fields);
}

bool stbc_packet_decode(stbc_packet_format* format, size_t index, const float* llrs,
                        uint8_t* packet, stbc_packet_fields* fields)
{
    stbc_load_codeword(&format->codewords, index, llrs, false);
    for (int i = 0; i < STBC_PACKET_ITERATIONS; i++) {
        stbc_turbo_iterate(format->codewords.turbo, NULL, 1, false);
        if (stbc_packet_check(format, index, packet, fields))
            return true;
    }
    return false;
}
