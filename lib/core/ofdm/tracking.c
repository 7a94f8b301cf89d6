// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/tracking.h"

#include "support/checks.h"
#include "support/numbers.h"

// The clock error that is not surprising. It matters only where a short burst says little.
static const double TYPICAL_CLOCK_ERROR = 20e-6;

void stbc_tracker_init(stbc_tracker* tracker, const stbc_waveform* waveform, stbc_arena* arena)
{
    tracker->matches = STBC_TAKE(arena, stbc_complex, waveform->symbols * waveform->tracking_tones);
}

// Each tracking tone against its value in the preamble, in units of SNR.
static void match_tones(stbc_tracker* self, const stbc_spectra* spectra, const stbc_noise* noise)
{
    const stbc_waveform* w = spectra->waveform;
    for (int k = 0; k < w->tracking_tones; k++) {
        const int tone = w->tracking[k];
        stbc_complex references[STBC_MAX_RX];
        for (int r = 0; r < w->rx; r++)
            references[r] = conjf(noise->preamble[r * w->tones + tone]) /
                            (float)(noise->antennas[r] * noise->tones[tone]);
        for (int m = 0; m < w->symbols; m++) {
            stbc_complex sum = 0;
            for (int r = 0; r < w->rx; r++)
                sum += references[r] * stbc_spectra_known(spectra, m, r, tone);
            self->matches[m * w->tracking_tones + k] = sum;
        }
    }
}

static void remove_drift(stbc_tracker* self, const stbc_waveform* w, double drift)
{
    for (int k = 0; k < w->tracking_tones; k++) {
        stbc_fill_phasors(self->earlier, w->symbols, 0,
                          drift * w->frequencies[w->tracking[k]] / w->fft_size);
        for (int m = 0; m < w->symbols; m++)
            self->matches[m * w->tracking_tones + k] *= self->earlier[m];
    }
    for (int m = 0; m < w->symbols; m++) {
        self->common[m] = 0;
        for (int k = 0; k < w->tracking_tones; k++)
            self->common[m] += self->matches[m * w->tracking_tones + k];
    }
}

// Least squares on what the first `span` symbols show beyond their common phase. Returns the drift
// that is left, and its precision.
static double fit_drift(const stbc_tracker* self, const stbc_waveform* w, int span,
                        double* precision)
{
    double weights[STBC_MAX_TRACKING_TONES] = {0};
    double trends[STBC_MAX_TRACKING_TONES] = {0};
    for (int m = 0; m < span; m++) {
        const double complex common = self->common[m];
        const double complex back = conj(common) / (sqrt(creal(common * conj(common))) + 1e-30);
        for (int k = 0; k < w->tracking_tones; k++) {
            const double complex value = self->matches[m * w->tracking_tones + k] * back;
            weights[k] += creal(value) / span;
            trends[k] += cimag(value) * (m - (span - 1) / 2.0);
        }
    }
    double mass = 1e-30, first = 0, second = 0, trend = 0;
    for (int k = 0; k < w->tracking_tones; k++) {
        const double radians = -2 * STBC_PI * w->frequencies[w->tracking[k]] / w->fft_size;
        const double weight = fmax(weights[k], 0);
        mass += weight;
        first += weight * radians;
        second += weight * radians * radians;
        trend += trends[k] * radians;
    }
    const double leverage = (second - first * first / mass) * span * ((double)span * span - 1) / 12;
    *precision = 2 * leverage;
    return leverage > 1e-9 ? trend / leverage : 0;
}

// Over ever longer spans, so that no phase wraps before it has been accounted for.
static void track_drift(stbc_tracker* self, const stbc_waveform* w)
{
    const double prior = pow(TYPICAL_CLOCK_ERROR * w->symbol_length, -2);
    self->drift = 0;
    remove_drift(self, w, 0);
    for (int span = 0; span < w->symbols;) {
        span = (int)stbc_min(span ? 3 * span : 48, w->symbols);
        double precision;
        self->measured_drift = self->drift + fit_drift(self, w, span, &precision);
        const double drift =
            precision > 0 ? self->measured_drift * precision / (precision + prior) : 0;
        remove_drift(self, w, drift - self->drift);
        self->drift = drift;
    }
}

static void remove_turning(stbc_tracker* self, int count, double turns)
{
    self->turns_per_symbol += turns;
    stbc_fill_phasors(self->earlier, count, 0, -turns);
    for (int m = 0; m < count; m++)
        self->common[m] *= self->earlier[m];
}

static void track_frequency(stbc_tracker* self, int count, double turns)
{
    self->turns_per_symbol = 0;
    remove_turning(self, count, turns);
    for (int lag = 0; lag < count / 2;) {
        lag = (int)stbc_min(lag ? 3 * lag : 4, count / 2);
        double complex sum = 0;
        for (int m = lag; m < count; m++)
            sum += (double complex)self->common[m] * conjf(self->common[m - lag]);
        remove_turning(self, count, carg(sum) / (2 * STBC_PI * lag));
    }
}

// Averages with weights that fall by `memory` a symbol. Returns how well the others predict each
// symbol's phase; with `turns`, writes the phases too.
static double smooth(stbc_tracker* self, int count, float memory, double* turns)
{
    stbc_complex sum = 0;
    for (int m = 0; m < count; m++) {
        self->earlier[m] = sum;
        sum = memory * (sum + self->common[m]);
    }
    double fit = 0;
    sum = 0;
    for (int m = count - 1; m >= 0; m--) {
        const double complex others = self->earlier[m] + sum;
        fit += creal(self->common[m] * conj(others)) / (sqrt(creal(others * conj(others))) + 1e-30);
        if (turns)
            turns[m] = carg(others + self->common[m]) / (2 * STBC_PI) + m * self->turns_per_symbol;
        sum = memory * (sum + self->common[m]);
    }
    return fit;
}

void stbc_track(stbc_tracker* self, const stbc_spectra* spectra, const stbc_noise* noise,
                double turns)
{
    const stbc_waveform* w = spectra->waveform;
    match_tones(self, spectra, noise);
    track_drift(self, w);
    track_frequency(self, w->symbols, turns);

    // A long memory suits thermal noise, and a short one phase noise.
    static const float memories[] = {0.97F, 0.85F, 0.65F, 0.35F, 0.05F};
    float best_memory = memories[0];
    double best_fit = -INFINITY;
    for (int i = 0; i < STBC_COUNT_OF(memories); i++) {
        const double fit = smooth(self, w->symbols, memories[i], NULL);
        best_memory = fit > best_fit ? memories[i] : best_memory;
        best_fit = fmax(fit, best_fit);
    }
    smooth(self, w->symbols, best_memory, self->turns);
}
