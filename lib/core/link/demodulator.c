// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's first stages, with frames for the paper's estimator in place of the loop.
#include "diagnose/health.h"
#include "support/checks.h"
#include "support/numbers.h"

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS };

struct stbc_demodulator {
    stbc_arena arena;
    stbc_waveform waveform;
    stbc_burst_format expected;
    stbc_finder* finder;
    stbc_burst_reader reader;
    stbc_health* health;
    stbc_complex* frames;
    stbc_description description;
};

static bool init(stbc_demodulator* self, const stbc_settings* settings, stbc_error* error)
{
    const stbc_waveform* w = &self->waveform;
    const stbc_kernels* kernels = stbc_select_kernels(error);
    if (!kernels || !stbc_read_burst_settings(settings, &self->expected, error) ||
        !stbc_waveform_init(&self->waveform, &self->expected, settings->rx, error))
        return false;
    self->finder = stbc_finder_create(w, &self->expected, false, 0, kernels, &self->arena);
    stbc_burst_reader_init(&self->reader, w, kernels, &self->arena);
    self->health = stbc_health_create(w, kernels, &self->arena);
    self->frames = STBC_TAKE(&self->arena, stbc_complex,
                             (size_t)w->data_subcarriers * w->frame_symbols * w->rx);
    return stbc_arena_check(&self->arena, error);
}

stbc_demodulator* stbc_demodulator_create(const stbc_settings* settings, stbc_error* error)
{
    stbc_demodulator* demodulator = stbc_arena_create_owner(sizeof *demodulator, error);
    return stbc_arena_finish_owner(demodulator, demodulator && init(demodulator, settings, error),
                                   error);
}

void stbc_demodulator_destroy(stbc_demodulator* demodulator)
{
    stbc_arena_destroy_owner(demodulator);
}

uint64_t stbc_demodulator_bad_values(const stbc_demodulator* demodulator)
{
    return stbc_finder_bad_values(demodulator->finder);
}

// Puts the pilot of the smooth channel in the place of the one that was heard. Returns its noise.
static double smooth_pilot(stbc_burst_reader* reader, int segment)
{
    stbc_channel_tracker* tracker = &reader->trackers[segment];
    const stbc_sheet_channel channel = stbc_estimate_channel(tracker, 0);
    // The estimator shrinks pilots itself, so the overall shrinkage is taken out again.
    const double unbiasing =
        1 + tracker->error / fmax(tracker->power - tracker->error, tracker->error / 4);
    stbc_per_subcarrier weights;
    for (int k = 0; k < SUBCARRIERS; k++)
        weights.of[k] = (float)unbiasing;
    reader->kernels->correlate(channel.mean, reader->conjugate_pilot, channel.rx, channel.n,
                               channel.n, &weights, NULL, NULL,
                               stbc_grid_sheet(reader, segment, 0));
    return channel.n * tracker->error * unbiasing;
}

static void write_frames(stbc_demodulator* self, int segment)
{
    stbc_burst_reader* reader = &self->reader;
    const stbc_waveform* w = &self->waveform;
    const size_t size = (size_t)w->rx * w->tx;
    const size_t frame_size = reader->slots * size;
    stbc_complex* frames = self->frames + segment * SUBCARRIERS * frame_size;
    // Without feedback, what was nulled in the pilot stays unknown.
    const stbc_complex* nuller = stbc_slot_nuller(reader, 0, false);
    for (int slot = 0; slot < reader->slots; slot++) {
        float* sheet = stbc_grid_sheet(reader, segment, slot);
        if (nuller)
            reader->kernels->mix_antennas(nuller, w->rx, w->tx, sheet, sheet, reader->work.scratch);
        reader->kernels->sheet_to_arrays(sheet, (int)size, frames + slot * size, frame_size);
    }
    // A frame is decoded at its own scale, so turning one down raises the noise assumed for it.
    for (int k = 0; k < SUBCARRIERS; k++) {
        const float scale = sqrtf(reader->trackers[segment].basis.weights.of[k]);
        for (size_t i = 0; scale < 1 && i < frame_size; i++)
            frames[k * frame_size + i] *= scale;
    }
}

static const stbc_burst* read_burst(stbc_demodulator* self, const stbc_detection* detection)
{
    if (!detection)
        return NULL;
    stbc_burst_reader* reader = &self->reader;
    stbc_burst* burst = &self->description.burst;
    const stbc_history* history = stbc_finder_history(self->finder);
    stbc_read_burst(reader, history, detection, &self->expected);
    stbc_describe_burst(self->health, reader, history, detection, &self->expected, 1,
                        &self->description);
    stbc_find_faults(self->health, reader, history, detection, true, &self->description);
    stbc_hold_against_settings(&self->description, &self->expected);
    burst->frames = self->frames;
    burst->pilot_noise_variance = 0;
    for (int segment = 0; segment < reader->segments; segment++) {
        burst->pilot_noise_variance += smooth_pilot(reader, segment) / reader->segments;
        write_frames(self, segment);
    }
    // The frames have one channel for the whole burst, so its change is noise to them.
    burst->noise_variance += stbc_change_since_pilot(reader, 0.5 * reader->slots);
    return burst;
}

const stbc_burst* stbc_demodulator_execute(stbc_demodulator* self, const stbc_complex* const* in,
                                           size_t count, size_t* taken)
{
    return read_burst(self, stbc_finder_execute(self->finder, in, count, taken));
}

const stbc_burst* stbc_demodulator_flush(stbc_demodulator* self)
{
    return read_burst(self, stbc_finder_flush(self->finder));
}

stbc_silence stbc_demodulator_silence(const stbc_demodulator* demodulator)
{
    return stbc_finder_silence(demodulator->finder);
}
