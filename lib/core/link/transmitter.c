// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/stbc.h>

#include "estimate/pilot.h"
#include "packet/fields.h"
#include "packet/packet_encoder.h"
#include "support/arena.h"
#include "support/checks.h"
#include "waveform/modulator.h"

#include <string.h>

static const double DEFAULT_AMPLITUDE = 0.25;

struct stbc_transmitter {
    stbc_arena arena;
    stbc_packet_encoder* packets;
    stbc_encoder* encoder;
    stbc_modulator* modulator;
    stbc_burst_format longest;
    size_t n, data_matrices, frames;
    stbc_complex pilot[STBC_MAX_TX * STBC_MAX_TX];
    uint8_t* bits;
    stbc_complex* matrices;
    stbc_complex* streams; // [n][frames][1 + data_matrices][n]
    uint64_t limited_values;
};

static bool init(stbc_transmitter* self, const stbc_format* given,
                 const stbc_transmitter_options* requested, stbc_error* error)
{
    stbc_format format;
    stbc_transmitter_options options;
    if (!stbc_check_given("format", given, error) ||
        !stbc_read_sized("format", given, &format, sizeof format, error) ||
        !stbc_read_sized("options", requested, &options, sizeof options, error))
        return false;
    const stbc_settings settings = stbc_settings_of(&format);
    stbc_burst_shape shape;
    self->modulator = stbc_arena_adopt(
        &self->arena,
        stbc_modulator_create(
            &settings, options.amplitude == 0 ? DEFAULT_AMPLITUDE : options.amplitude, error));
    self->packets =
        self->modulator
            ? stbc_arena_adopt(&self->arena,
                               stbc_packet_encoder_create(&settings, options.stream_id, error))
            : NULL;
    self->encoder = self->packets
                        ? stbc_arena_adopt(&self->arena, stbc_encoder_create(&settings, error))
                        : NULL;
    if (!self->encoder || !stbc_read_burst_settings(&settings, &self->longest, error) ||
        !stbc_plan_packets(&self->longest, &shape, error))
        return false;
    stbc_pilot_matrix(settings.tx, self->pilot);
    self->n = settings.tx;
    self->data_matrices = settings.data_matrices;
    self->frames = stbc_burst_frames(&settings);
    const size_t square = self->n * self->n;
    self->bits = STBC_TAKE(&self->arena, uint8_t, shape.bits);
    self->matrices =
        STBC_TAKE(&self->arena, stbc_complex, self->frames * self->data_matrices * square);
    self->streams =
        STBC_TAKE(&self->arena, stbc_complex, self->frames * (1 + self->data_matrices) * square);
    return stbc_arena_check(&self->arena, error);
}

stbc_transmitter* stbc_transmitter_create(const stbc_format* format,
                                          const stbc_transmitter_options* options,
                                          stbc_error* error)
{
    stbc_transmitter* transmitter = stbc_arena_create_owner(sizeof *transmitter, error);
    return stbc_arena_finish_owner(transmitter,
                                   transmitter && init(transmitter, format, options, error), error);
}

void stbc_transmitter_destroy(stbc_transmitter* transmitter)
{
    stbc_arena_destroy_owner(transmitter);
}

size_t stbc_transmitter_length(const stbc_transmitter* transmitter)
{
    return stbc_modulator_length(transmitter->modulator);
}

uint64_t stbc_transmitter_limited_values(const stbc_transmitter* transmitter)
{
    return transmitter->limited_values;
}

bool stbc_transmitter_add(stbc_transmitter* transmitter, stbc_message_part* part)
{
    return stbc_packet_encoder_add(transmitter->packets, part);
}

void stbc_transmitter_reset(stbc_transmitter* transmitter)
{
    stbc_packet_encoder_reset(transmitter->packets);
}

size_t stbc_transmitter_capacity(const stbc_transmitter* transmitter)
{
    stbc_burst_shape shape;
    stbc_plan_packets(&transmitter->longest, &shape, NULL);
    return shape.packets * shape.payload;
}

static bool holds(const stbc_burst_format* burst, size_t bytes, size_t pdus)
{
    stbc_burst_shape shape;
    if (!stbc_plan_packets(burst, &shape, NULL))
        return false;
    // A packet that is shared has a number, and may end in too few bytes for another PDU.
    const size_t sharing =
        pdus > 1 ? pdus * STBC_PREFIX_BYTES + shape.packets * (STBC_NUMBER_BYTES + 1) : 0;
    return bytes <= shape.packets * shape.payload &&
           bytes + sharing <= shape.packets * shape.payload;
}

bool stbc_transmitter_fit(stbc_transmitter* self, size_t bytes, size_t pdus)
{
    if (!stbc_packet_encoder_is_empty(self->packets))
        return false;
    stbc_burst_format burst = self->longest;
    burst.data_matrices = 1;
    while (burst.data_matrices < self->longest.data_matrices && !holds(&burst, bytes, pdus))
        burst.data_matrices++;
    if ((size_t)burst.data_matrices != self->data_matrices) {
        self->data_matrices = burst.data_matrices;
        stbc_packet_encoder_change(self->packets, &burst);
        stbc_modulator_set_data_matrices(self->modulator, burst.data_matrices);
    }
    return true;
}

bool stbc_transmitter_take_over(stbc_transmitter* self, const stbc_transmitter* other)
{
    if (!stbc_packet_encoder_is_empty(self->packets) ||
        !stbc_packet_encoder_is_empty(other->packets))
        return false;
    stbc_packet_encoder_take_over(self->packets, other->packets);
    self->limited_values = other->limited_values;
    return true;
}

static void add_frame(stbc_transmitter* self, size_t frame)
{
    const size_t n = self->n;
    const size_t length = self->data_matrices * n;
    for (size_t antenna = 0; antenna < n; antenna++) {
        stbc_complex* out = self->streams + (antenna * self->frames + frame) * (length + n);
        memcpy(out, self->pilot + antenna * n, n * sizeof *out);
        for (size_t i = 0; i < self->data_matrices; i++)
            memcpy(out + (1 + i) * n, self->matrices + (frame * length + i * n + antenna) * n,
                   n * sizeof *out);
    }
}

bool stbc_transmitter_send(stbc_transmitter* self, stbc_complex* const* out)
{
    if (!stbc_packet_encoder_send(self->packets, self->bits))
        return false;
    const size_t matrices = self->frames * self->data_matrices;
    stbc_encoder_modulate(self->encoder, self->bits, matrices * self->n * self->n, self->matrices);
    stbc_encoder_encode(self->encoder, self->matrices, matrices, self->matrices);
    for (size_t frame = 0; frame < self->frames; frame++)
        add_frame(self, frame);
    const stbc_complex* in[STBC_MAX_TX];
    for (size_t antenna = 0; antenna < self->n; antenna++)
        in[antenna] = self->streams + antenna * (matrices + self->frames) * self->n;
    self->limited_values += stbc_modulator_execute(self->modulator, in, out);
    return true;
}
