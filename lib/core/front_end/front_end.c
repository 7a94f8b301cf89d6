// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/front_end.h"

#include "front_end/cleaning.h"
#include "front_end/window.h"
#include "interference/hermitian.h"
#include "support/numbers.h"

// Gain steps are looked for if the tracking pilots change by this much, their noise included.
static const double MIN_CHANGE_OVER_NOISE = 1.3;
// A drift is taken out of the spectra if it is certain, and a symbol's changes the outer
// subcarriers by this much.
static const double MIN_DRIFT_OVER_NOISE = 0.3;
static const double DRIFT_DEVIATIONS = 3;

void stbc_front_end_init(stbc_front_end* self, const stbc_waveform* w, const stbc_kernels* kernels,
                         stbc_arena* arena)
{
    self->waveform = w;
    self->whitening.rx = w->rx;
    self->cleaned.capacity = stbc_detection_capacity(w);
    self->cleaned.samples = STBC_TAKE(arena, stbc_complex, w->rx * self->cleaned.capacity);
    self->filter = stbc_carrier_filter_create(w, kernels, self->cleaned.capacity, arena);
    self->narrowband_filter =
        stbc_narrowband_filter_create(w, kernels, self->cleaned.capacity, arena);
    self->corrections = STBC_TAKE(arena, stbc_complex, (size_t)w->max_symbols * w->rx);
    stbc_spectra_init(&self->spectra, w, kernels, arena);
    stbc_noise_init(&self->noise, w, arena);
    stbc_tracking_pilots_init(&self->pilots, w, kernels, arena);
    stbc_tracker_init(&self->tracker, w, arena);
    for (int k = 0; k < w->data_subcarriers; k++) {
        self->bins[k] = stbc_subcarrier_bin(w, w->data[k]);
        self->phasors[k] = (stbc_complex)conj(stbc_frame_phasor(w, w->data[k]));
    }
}

// What went with a carrier does not show between the repeats.
static void mark_notches(stbc_front_end* self)
{
    const stbc_waveform* w = self->waveform;
    double snr = 0;
    for (int r = 0; r < w->rx; r++)
        snr += 1 / self->noise.antennas[r] / w->rx;
    for (int i = 0; i < self->carriers.count; i++) {
        const double place =
            stbc_wrap_cycles(self->carriers.frequencies[i] - self->timing.cfo) * w->fft_size;
        for (int subcarrier = 0; subcarrier < w->subcarriers; subcarrier++) {
            const double overlap =
                fmin(1, pow(STBC_PI * (w->frequencies[subcarrier] - place), -2) + 1e-30);
            const double factor = 1 + snr * stbc_notch_loss(w) * overlap * overlap;
            self->noise.subcarriers[subcarrier] =
                fmaxf(self->noise.subcarriers[subcarrier], (float)factor);
        }
    }
}

static void start_corrections(stbc_front_end* self)
{
    const stbc_waveform* w = self->waveform;
    for (int r = 0; r < w->rx; r++) {
        const double complex turn = stbc_phasor(-self->antenna_cycles[r]);
        double complex phasor = 1;
        for (int m = 0; m < w->symbols; m++, phasor *= turn)
            self->corrections[m * w->rx + r] = (stbc_complex)phasor;
    }
}

static void gather_subcarriers(stbc_front_end* self)
{
    const stbc_waveform* w = self->waveform;
    mark_notches(self);
    stbc_gather_tracking_pilots(&self->pilots, &self->spectra, &self->noise, &self->pulses);
    for (int k = 0; self->corrected && k < w->tracking_pilots; k++)
        for (int i = 0; i < w->symbols * w->rx; i++)
            stbc_tracking_at(&self->pilots, k, 0)[i] *= self->corrections[i];
}

void stbc_front_end_direction(const stbc_front_end* self, const stbc_pulse* pulse, int index,
                              stbc_complex* direction)
{
    for (int r = 0; r < self->waveform->rx; r++)
        direction[r] = (stbc_complex)(pulse->directions[index][r] * self->spectra.gains[r] /
                                      sqrt(self->noise.antennas[r]));
}

static void plan_whitening(stbc_front_end* self)
{
    const stbc_waveform* w = self->waveform;
    const int samples = 2 * w->subcarriers;
    stbc_complex* covariance = self->whitening.covariance;
    stbc_covariance(self->spectra.kernels, self->noise.samples, samples, w->rx, samples,
                    1.F / (float)samples, covariance);
    float scales[STBC_MAX_RX];
    for (int i = 0; i < w->rx; i++) {
        scales[i] = 1 / sqrtf((float)self->noise.antennas[i]);
        for (int j = 0; j < i; j++)
            covariance[i * w->rx + j] *= scales[i] * scales[j];
        covariance[i * w->rx + i] =
            fmaxf(crealf(covariance[i * w->rx + i]) * scales[i] * scales[i], 1);
    }
    // A direction that was nulled in the preamble has its noise in the rest of the burst.
    const stbc_pulse* pulse = self->pulses.pulses;
    for (int d = 0; self->pulses.count > 0 && pulse->first == 0 && d < pulse->direction_count;
         d++) {
        stbc_complex u[STBC_MAX_RX];
        stbc_front_end_direction(self, pulse, d, u);
        const float energy = (float)self->spectra.kernels->energy(u, w->rx) + 1e-30F;
        for (int i = 0; i < w->rx; i++)
            for (int j = 0; j <= i; j++)
                covariance[i * w->rx + j] += u[i] * conjf(u[j]) / energy;
    }
    stbc_plan_whitening(&self->whitening, samples);
}

static void undo_gain_steps(stbc_front_end* self)
{
    self->change = stbc_tracking_change(&self->pilots);
    if (self->whitening.needed || self->change < MIN_CHANGE_OVER_NOISE)
        return;
    if (!self->corrected)
        start_corrections(self);
    self->gain_steps = stbc_undo_gain_steps(&self->pilots, self->corrections);
    self->corrected |= self->gain_steps.size_db > 0;
}

// An antenna that is off frequency seems noisy, and would hardly count. So its noise is measured at
// the frequency that its own repeats show.
static bool find_antenna_offsets(stbc_front_end* self, double cycles, double* offsets)
{
    stbc_timing timing = self->timing;
    stbc_spectra_refine_cfo(&self->spectra, self->samples, &timing, self->antenna_cycles);
    bool any = false;
    for (int r = 0; r < self->waveform->rx; r++)
        any |= self->antenna_cycles[r] != 0;
    if (any)
        stbc_measure_noise(self, cycles);
    gather_subcarriers(self);
    memset(self->antenna_cycles, 0, sizeof self->antenna_cycles);
    const bool found = stbc_find_antenna_offsets(&self->pilots, offsets);
    if (any && !found) {
        stbc_measure_noise(self, cycles);
        gather_subcarriers(self);
    }
    return found;
}

static void read_at_timing(stbc_front_end* self, const stbc_history* history)
{
    const stbc_waveform* w = self->waveform;
    self->carriers = (stbc_carriers){0};
    self->narrowband.count = 0;
    self->narrowband.power = 0;
    self->gain_steps = (stbc_gain_steps){0};
    self->corrected = false;
    memset(self->antenna_cycles, 0, sizeof self->antenna_cycles);

    self->samples = history;
    stbc_transform_burst(self, NULL);
    for (int r = 0; r < w->rx; r++)
        self->converters[r] =
            stbc_measure_converter(&self->spectra, history, self->timing.window, r);
    stbc_clean_samples(self);
    double cycles = self->timing.cfo * w->symbol_length;
    stbc_clean_spectra(self, cycles);

    double offsets[STBC_MAX_RX];
    if (find_antenna_offsets(self, cycles, offsets)) {
        memcpy(self->antenna_cycles, offsets, w->rx * sizeof *offsets);
        self->corrected = true;
        start_corrections(self);
        gather_subcarriers(self);
        stbc_complex turn = 0;
        for (int k = 0; k < w->tracking_pilots; k++)
            turn += stbc_tracking_product(&self->pilots, k, 1);
        cycles += stbc_cycles(turn * stbc_phasor(-cycles));
        // The subcarriers would leak into each other with the common frequency.
        for (int r = 0; r < w->rx; r++)
            offsets[r] += cycles - self->timing.cfo * w->symbol_length;
        stbc_transform_burst(self, offsets);
        stbc_measure_noise(self, cycles);
        stbc_clean_spectra(self, cycles);
        gather_subcarriers(self);
    }
    plan_whitening(self);
    if (self->whitening.needed)
        stbc_whiten_tracking_pilots(&self->pilots, self->whitening.whitener);
    stbc_track(&self->tracker, &self->pilots, cycles);
}

// Returns whether the burst is worth reading again with the new timing.
static bool improve_timing(stbc_front_end* self, int latest, int qam)
{
    const int shift = stbc_window_shift(self, latest, qam);
    self->timing.window += shift;
    self->timing.delay -= shift;
    const stbc_waveform* w = self->waveform;
    // Between the preamble's repeats, it would pass for noise on the outer subcarriers.
    const double radians = 2 * STBC_PI * self->tracker.drift * w->frequencies[0] / w->fft_size;
    double snr = 0;
    for (int r = 0; r < w->rx; r++)
        snr += self->spectra.gains[r] > 0 ? 1 / self->noise.steady[r] / w->rx : 0;
    if (radians * radians * snr > MIN_DRIFT_OVER_NOISE &&
        fabs(self->tracker.drift) > DRIFT_DEVIATIONS * self->tracker.drift_deviation)
        self->timing.drift = self->tracker.drift;
    return shift != 0 || self->timing.drift != 0;
}

static double pilots_sinr(const stbc_tracking_pilots* pilots)
{
    double signal = 0;
    for (int k = 0; k < pilots->waveform->tracking_pilots; k++)
        signal += cabsf(stbc_tracking_product(pilots, k, 1));
    return signal / (stbc_tracking_roughness(pilots) + 1e-30);
}

void stbc_front_end_execute(stbc_front_end* self, const stbc_history* history,
                            const stbc_detection* detection, int qam)
{
    const stbc_waveform* w = self->waveform;
    self->timing = detection->timing;
    self->first = detection->first;
    self->end =
        self->timing.window + (int64_t)w->symbols * w->symbol_length - w->prefix + detection->spare;
    read_at_timing(self, history);
    if (improve_timing(self, detection->spare, qam)) {
        // An interferer misleads the window's search, but is nulled in the pilots.
        const double before = pilots_sinr(&self->pilots);
        read_at_timing(self, history);
        if (self->timing.window != detection->timing.window &&
            pilots_sinr(&self->pilots) < before) {
            self->timing.window = detection->timing.window;
            self->timing.delay = detection->timing.delay;
            read_at_timing(self, history);
        }
    }
    undo_gain_steps(self);
}

// Writes exp(2 pi j f delay / fft_size) for the frequencies f of a segment's subcarriers.
static void fill_ramp(const stbc_waveform* w, int segment, double delay, stbc_complex* out)
{
    const int* subcarriers = w->data + segment * STBC_SHEET_SUBCARRIERS;
    const int lowest = w->frequencies[subcarriers[0]];
    const int span = w->frequencies[subcarriers[STBC_SHEET_SUBCARRIERS - 1]] - lowest + 1;
    stbc_complex ramp[STBC_SHEET_SUBCARRIERS * 2];
    stbc_fill_phasors(ramp, span, lowest * delay / w->fft_size, delay / w->fft_size);
    for (int k = 0; k < STBC_SHEET_SUBCARRIERS; k++)
        out[k] = ramp[w->frequencies[subcarriers[k]] - lowest];
}

void stbc_front_end_fill(const stbc_front_end* self, int segment, int slot, int slots,
                         const float* scales, float* sheets)
{
    enum { MAX_STEPS = 32 }; // of the phasors, before their rounding could show
    const stbc_waveform* w = self->waveform;
    stbc_complex phasors[STBC_SHEET_SUBCARRIERS], steps[STBC_SHEET_SUBCARRIERS];
    fill_ramp(w, segment, self->tracker.drift, steps);
    for (int i = 0, m = STBC_PREAMBLE_SYMBOLS + slot * w->tx; i < slots * w->tx; i++, m++) {
        const bool anew = i % MAX_STEPS == 0;
        if (anew)
            fill_ramp(w, segment, self->timing.delay + m * self->tracker.drift, phasors);
        const stbc_complex* factors =
            anew ? self->phasors + segment * STBC_SHEET_SUBCARRIERS : steps;
        for (int k = 0; k < STBC_SHEET_SUBCARRIERS; k++)
            phasors[k] *= factors[k];
        stbc_complex gains[STBC_MAX_RX];
        for (int r = 0; r < w->rx; r++)
            gains[r] = self->tracker.phasors[m] * scales[r];
        for (int r = 0; self->corrected && r < w->rx; r++)
            gains[r] *= self->corrections[m * w->rx + r];
        self->spectra.kernels->fill_column(
            sheets + i / w->tx * stbc_sheet_floats((size_t)w->rx * w->tx), w->rx, w->tx, i % w->tx,
            stbc_spectra_row(&self->spectra, m, 0), stbc_spectra_step(w),
            self->bins + segment * STBC_SHEET_SUBCARRIERS, phasors, gains);
    }
}
