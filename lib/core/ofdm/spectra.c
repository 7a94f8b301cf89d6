// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/spectra.h"

#include "support/numbers.h"

#include <volk/volk.h>

void stbc_spectra_init(stbc_spectra* self, const stbc_waveform* w, stbc_arena* arena)
{
    self->waveform = w;
    self->values = STBC_TAKE(arena, stbc_complex, (size_t)w->symbols * w->rx * w->fft_size);
    self->rotation = STBC_TAKE(arena, stbc_complex, w->fft_size);
    self->symbol = STBC_TAKE(arena, stbc_complex, w->fft_size);
    if (arena->exhausted)
        return;
    self->forward =
        fftwf_plan_dft_1d(w->fft_size, self->symbol, self->values, FFTW_FORWARD, FFTW_ESTIMATE);
    // VOLK picks its kernel, and allocates, at the first call.
    volk_32fc_x2_multiply_32fc(self->symbol, self->symbol, self->rotation, w->fft_size);
}

void stbc_spectra_release(stbc_spectra* spectra)
{
    if (spectra->forward)
        fftwf_destroy_plan(spectra->forward);
}

typedef struct {
    double complex means[STBC_REPEATS];
    double complex agreement; // as in the search
    double power;
} repeats;

static stbc_complex mean_of(const stbc_complex* samples, int count)
{
    float sums[8] = {0};
    for (const float* at = (const float*)samples; at < (const float*)(samples + count); at += 8)
        for (int i = 0; i < 8; i++)
            sums[i] += at[i];
    return CMPLXF(sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]) /
           (float)count;
}

static repeats measure_repeats(const stbc_waveform* w, const stbc_complex* samples)
{
    repeats found = {0};
    for (int m = 0; m < STBC_REPEATS; m++)
        found.means[m] = mean_of(samples + m * w->symbol_length, w->fft_size);
    for (int i = 0; i < w->fft_size; i++) {
        double complex x[STBC_REPEATS];
        for (int m = 0; m < STBC_REPEATS; m++)
            x[m] = samples[m * w->symbol_length + i] - found.means[m];
        found.agreement += x[1] * conj(x[0]) - x[2] * conj(x[1]);
        found.power += creal(x[0] * conj(x[0]) + 2 * x[1] * conj(x[1]) + x[2] * conj(x[2]));
    }
    found.agreement = found.power > 0 ? 2 * found.agreement / found.power : 0;
    found.power /= 4 * w->fft_size;
    return found;
}

// The burst's mean has little noise, but with a carrier offset it includes the tone that has moved
// to DC. The repeats let that tone be fitted and removed, but they are few. Each counts by its
// precision.
static stbc_complex estimate_dc(const stbc_waveform* w, const stbc_complex* samples,
                                const repeats* seen, double carrier_offset)
{
    const double complex turn = stbc_phasor(carrier_offset * w->symbol_length);
    const double complex pattern[STBC_REPEATS] = {1, turn, -turn * turn};
    const double complex overlap = (pattern[0] + pattern[1] + pattern[2]) / STBC_REPEATS;
    double complex fitted = 0;
    for (int m = 0; m < STBC_REPEATS; m++)
        fitted += (1 - overlap * conj(pattern[m])) * seen->means[m];
    const double fitted_weight = STBC_REPEATS * (1 - creal(overlap * conj(overlap)));

    double complex total = 0;
    for (int m = 0; m < w->symbols; m++)
        total += mean_of(samples + (size_t)m * w->symbol_length, w->fft_size);
    const double signal_share = fmin(cabs(seen->agreement), 1 - 1e-6);
    const double leak = fmin(1, pow(2 * carrier_offset * w->fft_size, 2));
    const double weight = 1 / (1 + leak * signal_share / (1 - signal_share));
    return (stbc_complex)((fitted + weight * total) / (fitted_weight + weight * w->symbols));
}

void stbc_spectra_load(stbc_spectra* self, const stbc_history* history, stbc_timing* timing,
                       double* gains)
{
    const stbc_waveform* w = self->waveform;
    repeats seen[STBC_MAX_RX];
    double complex agreement = 0;
    for (int r = 0; r < w->rx; r++) {
        seen[r] = measure_repeats(w, stbc_history_at(history, r, timing->window));
        agreement += seen[r].agreement * cabs(seen[r].agreement);
    }
    timing->carrier_offset +=
        carg(agreement * stbc_phasor(-timing->carrier_offset * w->symbol_length)) /
        (2 * STBC_PI * w->symbol_length);

    // Half a turn a sample moves DC to the middle.
    stbc_fill_phasors(self->rotation, w->fft_size, 0, 0.5 - timing->carrier_offset);
    for (int r = 0; r < w->rx; r++) {
        const stbc_complex* samples = stbc_history_at(history, r, timing->window);
        const stbc_complex dc = estimate_dc(w, samples, &seen[r], timing->carrier_offset);
        gains[r] = seen[r].power > 1e-36 ? 1 / sqrt(seen[r].power * w->fft_size) : 0;
        const float gain = (float)gains[r];
        for (int m = 0; m < w->symbols; m++, samples += w->symbol_length) {
            for (int i = 0; i < w->fft_size; i++)
                self->symbol[i] = (samples[i] - dc) * gain;
            volk_32fc_x2_multiply_32fc(self->symbol, self->symbol, self->rotation, w->fft_size);
            fftwf_execute_dft(self->forward, self->symbol, stbc_spectra_row(self, m, r));
        }
    }
}

void stbc_spectra_align(stbc_spectra* self, const double* turns, double delay, double drift)
{
    const stbc_waveform* w = self->waveform;
    for (int m = 0; m < w->symbols; m++) {
        const double late = delay + m * drift;
        stbc_fill_phasors(self->rotation, w->fft_size, -turns[m] - late / 2, late / w->fft_size);
        for (int r = 0; r < w->rx; r++) {
            stbc_complex* row = stbc_spectra_row(self, m, r);
            volk_32fc_x2_multiply_32fc(row, row, self->rotation, w->fft_size);
        }
    }
}
