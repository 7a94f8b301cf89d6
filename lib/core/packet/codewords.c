// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/codewords.h"

#include "support/numbers.h"

bool stbc_codewords_init(stbc_codewords* self, const stbc_burst_format* burst, size_t max_bits,
                         stbc_arena* arena, stbc_error* error)
{
    self->packets = STBC_TAKE(arena, stbc_codeword, stbc_max_packets(max_bits));
    self->memories = STBC_TAKE(arena, stbc_trellis_memory, stbc_max_packets(max_bits));
    return stbc_packet_format_init(&self->format, burst, max_bits, arena, error);
}

void stbc_codewords_start(stbc_codewords* self)
{
    self->missing = self->format.shape.packets;
    for (size_t i = 0; i < self->missing; i++)
        self->packets[i].good = false;
    stbc_codewords_forget(self);
}

void stbc_codewords_forget(stbc_codewords* self)
{
    for (size_t i = 0; i < self->format.shape.packets; i++)
        self->packets[i].fed_back = self->memories[i].started = false;
}

void stbc_codewords_decode(stbc_codewords* self, const float* llrs, size_t patience)
{
    for (size_t i = 0, failures = 0; i < self->format.shape.packets && failures < patience; i++) {
        stbc_codeword* packet = &self->packets[i];
        if (packet->good)
            continue;
        packet->good = stbc_packet_decode(&self->format, i, llrs, packet->bytes, &packet->fields);
        self->missing -= packet->good;
        failures = packet->good ? 0 : failures + 1;
    }
}

static void deal(const stbc_packet_format* format, size_t index, float* priors)
{
    for (size_t run = 0; run < format->runs; run++) {
        if (run + STBC_RUNS_AHEAD < format->runs)
            stbc_prefetch_llr_run(priors + stbc_run_start(format, index, run + STBC_RUNS_AHEAD),
                                  format->run);
        stbc_copy_llr_run(priors + stbc_run_start(format, index, run),
                          format->llrs + run * format->run, format->run);
    }
}

void stbc_codewords_feed_back(stbc_codewords* self, float limit, float* priors)
{
    stbc_packet_format* format = &self->format;
    const size_t coded_bits = format->runs * format->run;
    for (size_t i = 0; i < format->shape.packets; i++) {
        stbc_codeword* packet = &self->packets[i];
        if (!packet->good || packet->fed_back)
            continue;
        stbc_packet_encode(format, i, packet->bytes);
        for (size_t bit = 0; bit < coded_bits; bit++)
            format->llrs[bit] = (float)format->coded[bit] * (2 * limit) - limit;
        deal(format, i, priors);
        packet->fed_back = true;
    }
}

void stbc_codewords_exchange(stbc_codewords* self, const float* llrs, int iterations, float limit,
                             float* priors)
{
    stbc_packet_format* format = &self->format;
    for (size_t i = 0; i < format->shape.packets; i++) {
        stbc_codeword* packet = &self->packets[i];
        if (packet->good)
            continue;
        stbc_packet_load(format, i, llrs, true);
        for (int left = iterations; left > 0 && !packet->good; left--) {
            stbc_turbo_iterate(format->turbo, &self->memories[i], 1, left == 1);
            packet->good = stbc_packet_check(format, i, packet->bytes, &packet->fields);
        }
        self->missing -= packet->good;
        if (!packet->good) {
            stbc_turbo_extrinsic(format->turbo, limit, format->llrs);
            deal(format, i, priors);
        }
    }
    if (self->missing > 0)
        stbc_codewords_feed_back(self, limit, priors);
}
