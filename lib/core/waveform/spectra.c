// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/spectra.h"

#include "support/numbers.h"

// An antenna has a frequency of its own if its repeats are this alike, and it is this many cycles a
// symbol off the others, times the root of their difference. Chance then makes a seventh of that.
static const double MIN_OWN_METRIC = 0.7;
static const double MIN_OWN_CYCLES = 0.1;
// Of the loudest sample's power. A preamble that is weaker still would scale the rest beyond a
// float.
static const double MIN_PREAMBLE_SHARE = 1e-7;

void stbc_spectra_init(stbc_spectra* self, const stbc_waveform* w, const stbc_kernels* kernels,
                       stbc_arena* arena)
{
    self->waveform = w;
    self->kernels = kernels;
    self->surveys = STBC_TAKE(arena, stbc_run_survey, (size_t)w->max_symbols * w->rx);
    self->values =
        STBC_TAKE(arena, stbc_complex, (size_t)(w->max_symbols | 1) * w->rx * w->fft_size);
    self->rotation = STBC_TAKE(arena, stbc_complex, w->fft_size);
    self->factors = STBC_TAKE(arena, stbc_complex, w->fft_size);
    self->symbol = STBC_TAKE(arena, stbc_complex, w->fft_size);
    self->forward = stbc_plan_fft(arena, w->fft_size, self->symbol, self->values, FFTW_FORWARD);
}

void stbc_spectra_survey(stbc_spectra* self, const stbc_history* history, int64_t window)
{
    const stbc_waveform* w = self->waveform;
    for (int r = 0; r < w->rx; r++)
        self->kernels->survey(stbc_history_at(history, r, window), w->symbol_length, w->symbols,
                              w->fft_size, self->surveys + r * w->symbols);
}

typedef struct {
    double complex metric; // as in the search
    double power;
} repeats;

static repeats measure_repeats(const stbc_spectra* self, const stbc_complex* samples, int antenna)
{
    const stbc_waveform* w = self->waveform;
    const stbc_run_survey* runs = self->surveys + antenna * w->symbols;
    repeats found = {0};
    for (int m = 0; m + 1 < STBC_REPEATS; m++, samples += w->symbol_length) {
        const double complex lagged =
            self->kernels->dot(samples + w->symbol_length, samples, w->fft_size) -
            runs[m + 1].sum * conj(runs[m].sum) / w->fft_size;
        found.metric += m == 0 ? lagged : -lagged;
        found.power += (double)stbc_spectra_energy(self, m, antenna) +
                       stbc_spectra_energy(self, m + 1, antenna);
    }
    found.metric = found.power > 0 ? 2 * found.metric / found.power : 0;
    found.power /= 4 * w->fft_size;
    return found;
}

void stbc_spectra_refine_cfo(const stbc_spectra* self, const stbc_history* history,
                             stbc_timing* timing, double* own_cycles)
{
    const stbc_waveform* w = self->waveform;
    double complex own[STBC_MAX_RX];
    double complex metric = 0;
    for (int r = 0; r < w->rx; r++) {
        own[r] = measure_repeats(self, stbc_history_at(history, r, timing->window), r).metric;
        metric += own[r] * sqrt(creal(own[r] * conj(own[r])));
    }
    timing->cfo +=
        stbc_cycles(metric * stbc_phasor(-timing->cfo * w->symbol_length)) / w->symbol_length;
    for (int r = 0; r < w->rx; r++) {
        const double cycles = stbc_cycles(own[r] * conj(metric));
        const double alike = cabs(own[r]);
        own_cycles[r] =
            alike > MIN_OWN_METRIC && fabs(cycles) > MIN_OWN_CYCLES * sqrt(fmax(1 - alike, 1e-4))
                ? cycles
                : 0;
    }
}

// The burst's mean has little noise, but with a CFO it includes the subcarrier that has moved to
// DC. The repeats let that subcarrier be fitted and removed, but they are few. Each counts by its
// precision.
static stbc_complex estimate_dc(const stbc_waveform* w, const stbc_run_survey* runs,
                                const repeats* seen, double cfo, double complex turn)
{
    const double complex pattern[STBC_REPEATS] = {1, turn, -turn * turn};
    const double complex overlap = (pattern[0] + pattern[1] + pattern[2]) / STBC_REPEATS;
    double complex fitted = 0;
    for (int m = 0; m < STBC_REPEATS; m++)
        fitted += (1 - overlap * conj(pattern[m])) * runs[m].sum;
    const double fitted_weight = STBC_REPEATS * (1 - creal(overlap * conj(overlap)));

    double complex total = 0;
    for (int m = 0; m < w->symbols; m++)
        total += runs[m].sum;
    const double signal_share = fmin(sqrt(creal(seen->metric * conj(seen->metric))), 1 - 1e-6);
    const double leak = fmin(1, pow(2 * cfo * w->fft_size, 2));
    const double weight = 1 / (1 + leak * signal_share / (1 - signal_share));
    return (stbc_complex)((fitted + weight * total) /
                          ((fitted_weight + weight * w->symbols) * w->fft_size));
}

static void remove_drift(stbc_spectra* self, double drift)
{
    const stbc_waveform* w = self->waveform;
    for (int m = 1; m < w->symbols; m++) {
        stbc_fill_phasors(self->factors, w->fft_size, -m * drift / 2, m * drift / w->fft_size);
        for (int r = 0; r < w->rx; r++) {
            stbc_complex* row = stbc_spectra_row(self, m, r);
            self->kernels->shift(row, 0, self->factors, w->fft_size, row);
        }
    }
}

void stbc_spectra_load(stbc_spectra* self, const stbc_history* history, const stbc_timing* timing,
                       const double* own_cycles)
{
    const stbc_waveform* w = self->waveform;
    double complex turn = 1;
    for (int r = 0; r < w->rx; r++) {
        const double cfo = timing->cfo + (own_cycles ? own_cycles[r] / w->symbol_length : 0);
        if (r == 0 || (own_cycles && own_cycles[r] != own_cycles[r - 1])) {
            // Half a cycle a sample moves DC to the middle.
            stbc_fill_phasors(self->rotation, w->fft_size, 0, 0.5 - cfo);
            turn = stbc_phasor(cfo * w->symbol_length);
        }
        const stbc_complex* samples = stbc_history_at(history, r, timing->window);
        const repeats seen = measure_repeats(self, samples, r);
        const stbc_complex dc = self->offsets[r] =
            estimate_dc(w, self->surveys + r * w->symbols, &seen, cfo, turn);
        const stbc_run_survey* runs = self->surveys + r * w->symbols;
        float peak = 0;
        for (int m = 0; m < w->symbols; m++)
            peak = runs[m].peak > peak ? runs[m].peak : peak;
        const double power = fmax(seen.power, MIN_PREAMBLE_SHARE * peak * peak);
        self->gains[r] = seen.power > 1e-36 ? 1 / sqrt(power * w->fft_size) : 0;
        for (int i = 0; i < w->fft_size; i++)
            self->factors[i] = self->rotation[i] * (float)self->gains[r];
        for (int m = 0; m < w->symbols; m++, samples += w->symbol_length) {
            self->kernels->shift(samples, dc, self->factors, w->fft_size, self->symbol);
            stbc_complex* row = stbc_spectra_row(self, m, r);
            for (int i = 0; i < w->fft_size; i += STBC_CACHE_LINE_SAMPLES)
                stbc_prefetch_samples(row + i);
            fftwf_execute_dft(self->forward, self->symbol, row);
        }
    }
    if (timing->drift != 0)
        remove_drift(self, timing->drift);
}
