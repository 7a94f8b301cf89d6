// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/burst_reader.h"

#include "ofdm/announcement.h"
#include "ofdm/health.h"
#include "ofdm/smoothing.h"
#include "ofdm/tracking.h"
#include "support/numbers.h"
#include "support/simd.h"

struct stbc_burst_reader {
    const stbc_waveform* waveform;
    uint64_t expected_announcement;
    stbc_spectra spectra;
    stbc_noise noise;
    stbc_tracker tracker;
    stbc_smoother smoother;
    stbc_health* health;
    stbc_complex phasors[STBC_MAX_TONES]; // undo the frames'
    stbc_complex* frames;
    stbc_burst burst;
};

stbc_burst_reader* stbc_burst_reader_create(const stbc_waveform* w, const stbc_settings* settings,
                                            stbc_arena* arena, stbc_error* error)
{
    const stbc_kernels* kernels = stbc_select_kernels(error);
    stbc_burst_reader* self = STBC_TAKE(arena, stbc_burst_reader, 1);
    if (!kernels || !stbc_arena_check(arena, error) ||
        !stbc_announcement_pack(settings, &self->expected_announcement, error))
        return NULL;
    self->waveform = w;
    stbc_spectra_init(&self->spectra, w, arena);
    stbc_noise_init(&self->noise, w, arena);
    stbc_tracker_init(&self->tracker, w, arena);
    stbc_smoother_init(&self->smoother, w, arena);
    self->health = stbc_health_create(w, kernels, arena);
    self->frames = STBC_TAKE(arena, stbc_complex, (size_t)w->data_tones * w->frame_symbols * w->rx);
    for (int k = 0; k < w->data_tones; k++)
        self->phasors[k] = (stbc_complex)conj(stbc_frame_phasor(w, w->data[k]));
    return self;
}

void stbc_burst_reader_release(stbc_burst_reader* reader)
{
    if (reader)
        stbc_spectra_release(&reader->spectra);
}

static void read_announcement(stbc_burst_reader* self)
{
    const stbc_waveform* w = self->waveform;
    double votes[STBC_SEGMENT_TONES] = {0};
    for (int k = 0; k < w->data_tones; k++) {
        const int tone = w->data[k];
        for (int r = 0; r < w->rx; r++) {
            stbc_complex reference = 0;
            for (int m = 0; m < STBC_REPEATS; m++)
                reference += stbc_spectra_known(&self->spectra, m, r, tone);
            votes[k % STBC_SEGMENT_TONES] +=
                crealf(stbc_spectra_known(&self->spectra, STBC_REPEATS, r, tone) *
                       conjf(reference)) /
                (self->noise.antennas[r] * self->noise.tones[tone]);
        }
    }
    uint64_t word = 0;
    for (int bit = 0; bit < STBC_SEGMENT_TONES; bit++)
        word = word << 1 | (votes[bit] < 0);
    self->burst.announcement = stbc_announcement_unpack(word);
    if (self->burst.announcement.version && word != self->expected_announcement)
        self->burst.faults |= STBC_FAULT_WRONG_SETTING;
}

// Returns the noise variance that all antennas share after their `scales`.
static double equalise_antennas(const stbc_burst_reader* self, const double* gains, float* scales)
{
    const stbc_waveform* w = self->waveform;
    // The spectra have unit mean power over all bins.
    double snr = 0;
    for (int r = 0; r < w->rx; r++)
        snr += gains[r] > 0 ? (1 / self->noise.antennas[r] - 1) * w->fft_size / w->tones : 0;
    const double noise_variance = w->tx / stbc_clamp(snr / w->rx, 1e-2, 1e6);
    for (int r = 0; r < w->rx; r++)
        scales[r] = (float)sqrt(noise_variance / self->noise.antennas[r]);
    return noise_variance;
}

static void gather_frames(stbc_burst_reader* self, const float* scales)
{
    const stbc_waveform* w = self->waveform;
    const size_t n = w->tx;
    const size_t step = (size_t)w->rx * w->fft_size;
    for (int first = 0; first < w->frame_symbols; first += w->tx) {
        for (int r = 0; r < w->rx; r++) {
            const stbc_complex* slots =
                stbc_spectra_row(&self->spectra, STBC_PREAMBLE_SYMBOLS + first, r);
            for (int k = 0; k < w->data_tones; k++) {
                const stbc_complex* column = slots + stbc_tone_bin(w, w->data[k]);
                stbc_complex* row =
                    self->frames + ((size_t)k * w->frame_symbols + first) * w->rx + r * n;
                const stbc_complex factor = self->phasors[k] * scales[r];
                for (size_t t = 0; t < n; t++)
                    row[t] = column[t * step] * factor;
            }
        }
    }
}

// A frame is decoded at its own scale, so turning one down raises the noise assumed for it.
static void equalise_tones(stbc_burst_reader* self)
{
    const stbc_waveform* w = self->waveform;
    const size_t size = (size_t)w->frame_symbols * w->rx;
    for (int k = 0; k < w->data_tones; k++) {
        const float scale = 1 / sqrtf(self->noise.tones[w->data[k]]);
        for (size_t i = 0; scale < 1 && i < size; i++)
            self->frames[k * size + i] *= scale;
    }
    self->burst.faults |= self->noise.worst_tone > 10 ? STBC_FAULT_INTERFERENCE : 0;
}

stbc_burst* stbc_read_burst(stbc_burst_reader* self, const stbc_history* history,
                            stbc_timing timing)
{
    const stbc_waveform* w = self->waveform;
    const stbc_tracker* tracker = &self->tracker;
    double gains[STBC_MAX_RX];
    stbc_spectra_load(&self->spectra, history, &timing, gains);
    const double turns = timing.carrier_offset * w->symbol_length;
    stbc_noise_from_preamble(&self->noise, &self->spectra, turns);
    stbc_track(&self->tracker, &self->spectra, &self->noise, turns);
    stbc_spectra_align(&self->spectra, tracker->turns, timing.delay, tracker->drift);
    stbc_noise_refine(&self->noise, &self->spectra);

    float scales[STBC_MAX_RX] = {0};
    stbc_burst* burst = &self->burst;
    *burst = (stbc_burst){
        .frames = self->frames,
        .noise_variance = equalise_antennas(self, gains, scales),
        .start = timing.window + lround(timing.delay) - w->prefix,
        .length = (size_t)w->symbols * w->symbol_length,
        .carrier_offset = stbc_clamp(tracker->turns_per_symbol / w->symbol_length, -0.5, 0.5),
        .clock_offset = stbc_clamp(-1e6 * tracker->measured_drift / w->symbol_length, -1e6, 1e6)};
    gather_frames(self, scales);

    read_announcement(self);
    stbc_check_clipping(w, history, timing.window, burst);
    for (int r = 0; r < w->rx; r++)
        gains[r] *= scales[r] * sqrt(w->fft_size);
    stbc_check_channel(self->health, gains, timing.delay, burst);

    burst->pilot_noise_variance =
        stbc_smooth_pilots(&self->smoother, self->frames, burst->noise_variance);
    equalise_tones(self);
    return burst;
}
