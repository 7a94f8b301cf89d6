// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/tracking.h"

#include "support/checks.h"
#include "support/numbers.h"

// The clock error that is not surprising. It matters only where a short burst says little.
static const double TYPICAL_CLOCK_ERROR = 20e-6;
// The largest that is followed. A span of symbols must be too short for it to wrap a phase.
static const double MAX_CLOCK_ERROR = 120e-6;
// While the subcarriers stay this much coherence, the preamble can be their reference.
static const double MIN_COHERENCE = 0.7;
// Otherwise the reference follows them, and this many of its time constants make that lag.
static const double REFERENCES_PER_LAG = 4;

void stbc_tracker_init(stbc_tracker* tracker, const stbc_waveform* waveform, stbc_arena* arena)
{
    tracker->matches =
        STBC_TAKE(arena, stbc_complex, waveform->max_symbols * waveform->tracking_pilots);
}

typedef struct {
    int lag;          // the longest at which the subcarriers are still alike
    double coherence; // there
    bool holds;       // through the burst
} pilot_coherence;

static double mean_product(const stbc_tracking_pilots* pilots, int lag)
{
    double sum = 1e-30;
    for (int k = 0; k < pilots->waveform->tracking_pilots; k++)
        sum += sqrtf(stbc_norm(stbc_tracking_product(pilots, k, lag)));
    return sum;
}

static pilot_coherence measure_coherence(const stbc_tracking_pilots* pilots)
{
    const stbc_waveform* w = pilots->waveform;
    const double signal = mean_product(pilots, 1);
    const double samples = w->rx * w->tracking_pilots;
    const int longest = 2 * w->symbols / 3;
    pilot_coherence found = {1, 1, true};
    for (int lag = 1; lag < longest;) {
        lag = (int)stbc_min(3 * lag, longest);
        const int pairs = stbc_tracking_pairs(pilots, lag);
        if (pairs == 0)
            break;
        const double chance = sqrt((samples + 2 * signal) / (2 * pairs)) / signal;
        const double coherence = fmin(mean_product(pilots, lag) / signal + 2 * chance, 1);
        found.holds = coherence >= MIN_COHERENCE;
        if (found.holds || found.lag == 1) {
            found.lag = lag;
            found.coherence = coherence;
        }
        if (!found.holds)
            break;
    }
    return found;
}

// The symbols in which the largest clock error turns the outer subcarriers by a quarter of a cycle.
static int unambiguous_span(const stbc_waveform* w)
{
    const double edge = (double)w->frequencies[w->subcarriers - 1] / w->fft_size;
    return (int)fmax(0.25 / (MAX_CLOCK_ERROR * w->symbol_length * edge), STBC_PREAMBLE_SYMBOLS);
}

static double radians_per_sample(const stbc_waveform* w, int tracking_pilot)
{
    return -2 * STBC_PI * w->frequencies[w->tracking[tracking_pilot]] / w->fft_size;
}

// A changing channel turns each subcarrier in a way of its own, which can pass for drift.
static double drift_variance_by_change(const stbc_waveform* w, pilot_coherence coherence)
{
    double leverage = 0;
    for (int k = 0; k < w->tracking_pilots; k++)
        leverage += pow(radians_per_sample(w, k) * coherence.lag, 2);
    const double stretches = fmax(1, (double)w->symbols / coherence.lag - 1);
    return (1 / pow(coherence.coherence, 2) - 1) / (2 * w->rx * leverage * stretches);
}

// Each tracking pilot against its value in the preamble, in units of SNR.
static void match_preamble(stbc_tracker* self, const stbc_tracking_pilots* pilots, double cycles)
{
    const stbc_waveform* w = pilots->waveform;
    stbc_complex mean[STBC_REPEATS];
    stbc_fill_phasors(mean, STBC_REPEATS, 0, -cycles);
    for (int k = 0; k < w->tracking_pilots; k++) {
        stbc_complex reference[STBC_MAX_RX];
        pilots->kernels->combine(stbc_tracking_at(pilots, k, 0), w->rx, mean, STBC_REPEATS, w->rx,
                                 reference);
        for (int m = 0; m < w->symbols; m++)
            self->matches[m * w->tracking_pilots + k] =
                pilots->kernels->dot(stbc_tracking_at(pilots, k, m), reference, w->rx) *
                (1.F / STBC_REPEATS);
    }
}

// The same against a reference that follows the channel, but not the common phase. Writes `common`.
static void match_recent(stbc_tracker* self, const stbc_tracking_pilots* pilots, int lag)
{
    const stbc_waveform* w = pilots->waveform;
    stbc_complex references[STBC_MAX_TRACKING_PILOTS][STBC_MAX_RX];
    for (int k = 0; k < w->tracking_pilots; k++)
        memcpy(references[k], stbc_tracking_at(pilots, k, 0), w->rx * sizeof(stbc_complex));
    for (int m = 0; m < w->symbols; m++) {
        stbc_complex sum = 0;
        for (int k = 0; k < w->tracking_pilots; k++)
            sum += pilots->kernels->dot(stbc_tracking_at(pilots, k, m), references[k], w->rx);
        self->common[m] = sum;
        const float step = (float)fmin(fmax(REFERENCES_PER_LAG / lag, 1.0 / (m + 1)), 0.5);
        const stbc_complex back = conjf(sum) / (cabsf(sum) + 1e-30F);
        for (int k = 0; pilots->present[m] && k < w->tracking_pilots; k++)
            for (int r = 0; r < w->rx; r++)
                references[k][r] +=
                    step * (stbc_tracking_at(pilots, k, m)[r] * back - references[k][r]);
    }
}

// With `phases`, takes those off too.
static void align(stbc_tracker* self, stbc_tracking_pilots* pilots, double drift,
                  const stbc_complex* phases)
{
    const stbc_waveform* w = pilots->waveform;
    for (int k = 0; k < w->tracking_pilots; k++) {
        stbc_fill_phasors(self->earlier, w->symbols, 0,
                          drift * w->frequencies[w->tracking[k]] / w->fft_size);
        for (int m = 0; m < w->symbols; m++) {
            const stbc_complex factor = self->earlier[m] * (phases ? phases[m] : 1);
            stbc_complex* values = stbc_tracking_at(pilots, k, m);
            for (int r = 0; r < w->rx; r++)
                values[r] *= factor;
        }
    }
}

static void weigh_drift(stbc_tracker* self, const stbc_waveform* w, double variance)
{
    const double prior = pow(TYPICAL_CLOCK_ERROR * w->symbol_length, 2);
    self->drift = self->measured_drift * prior / (prior + variance);
    self->drift_deviation = sqrt(prior * variance / (prior + variance));
}

// The drift that the products over a lag show beyond the one that is known.
static double drift_over_lag(const stbc_tracking_pilots* pilots, int lag, double known)
{
    const stbc_waveform* w = pilots->waveform;
    double complex products[STBC_MAX_TRACKING_PILOTS];
    double complex common = 0;
    for (int k = 0; k < w->tracking_pilots; k++)
        common += products[k] = stbc_tracking_product(pilots, k, lag) *
                                cexp(-I * radians_per_sample(w, k) * known * lag);
    double trend = 0;
    double leverage = 0;
    for (int k = 0; k < w->tracking_pilots; k++) {
        trend += carg(products[k] * conj(common)) * radians_per_sample(w, k);
        leverage += pow(radians_per_sample(w, k), 2) * lag;
    }
    return trend / leverage;
}

static void drift_from_products(stbc_tracker* self, const stbc_tracking_pilots* pilots,
                                pilot_coherence coherence)
{
    const stbc_waveform* w = pilots->waveform;
    self->measured_drift = 0;
    for (int lag = 0; lag < coherence.lag;) {
        lag = (int)stbc_min(lag ? 3 * lag : unambiguous_span(w), coherence.lag);
        self->measured_drift += drift_over_lag(pilots, lag, self->measured_drift);
    }
    coherence.coherence =
        fmin(coherence.coherence, (1 + MIN_COHERENCE) / 2); // it was read generously
    weigh_drift(self, w, drift_variance_by_change(w, coherence));
}

static void remove_drift(stbc_tracker* self, const stbc_waveform* w, double drift)
{
    for (int k = 0; k < w->tracking_pilots; k++) {
        stbc_fill_phasors(self->earlier, w->symbols, 0,
                          drift * w->frequencies[w->tracking[k]] / w->fft_size);
        for (int m = 0; m < w->symbols; m++)
            self->matches[m * w->tracking_pilots + k] *= self->earlier[m];
    }
    for (int m = 0; m < w->symbols; m++) {
        self->common[m] = 0;
        for (int k = 0; k < w->tracking_pilots; k++)
            self->common[m] += self->matches[m * w->tracking_pilots + k];
    }
}

// Least squares on what the first `span` symbols show beyond their common phase. Returns the drift
// that is left, and its precision.
static double fit_drift(const stbc_tracker* self, const stbc_waveform* w, int span,
                        double* precision)
{
    double weights[STBC_MAX_TRACKING_PILOTS] = {0};
    double trends[STBC_MAX_TRACKING_PILOTS] = {0};
    for (int m = 0; m < span; m++) {
        const double complex common = self->common[m];
        const double complex back = conj(common) / (sqrt(creal(common * conj(common))) + 1e-30);
        for (int k = 0; k < w->tracking_pilots; k++) {
            const double complex value = self->matches[m * w->tracking_pilots + k] * back;
            weights[k] += creal(value) / span;
            trends[k] += cimag(value) * (m - (span - 1) / 2.0);
        }
    }
    double mass = 1e-30, first = 0, second = 0, trend = 0;
    for (int k = 0; k < w->tracking_pilots; k++) {
        const double radians = radians_per_sample(w, k);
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
static void track_drift(stbc_tracker* self, const stbc_waveform* w, pilot_coherence coherence)
{
    self->drift = 0;
    remove_drift(self, w, 0);
    for (int span = 0; span < w->symbols;) {
        span = (int)stbc_min(span ? 3 * span : unambiguous_span(w), w->symbols);
        const double removed = self->drift;
        double precision;
        self->measured_drift = removed + fit_drift(self, w, span, &precision);
        weigh_drift(self, w, 1 / fmax(precision, 1e-30) + drift_variance_by_change(w, coherence));
        remove_drift(self, w, self->drift - removed);
    }
}

static void remove_turning(stbc_tracker* self, int count, double cycles)
{
    self->cycles_per_symbol += cycles;
    stbc_fill_phasors(self->earlier, count, 0, -cycles);
    for (int m = 0; m < count; m++)
        self->common[m] *= self->earlier[m];
}

static void track_frequency(stbc_tracker* self, int count, double cycles)
{
    self->cycles_per_symbol = 0;
    remove_turning(self, count, cycles);
    for (int lag = 0; lag < count / 2;) {
        lag = (int)stbc_min(lag ? 3 * lag : 4, count / 2);
        double complex sum = 0;
        for (int m = lag; m < count; m++)
            sum += (double complex)self->common[m] * conjf(self->common[m - lag]);
        remove_turning(self, count, stbc_cycles(sum) / lag);
    }
}

// Averages with weights that fall by `memory` a symbol. Returns how well the others predict each
// symbol's phase; with `phasors`, also turns those back by it.
static double smooth(stbc_tracker* self, int count, float memory, stbc_complex* phasors)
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
        if (phasors) {
            const double complex all = others + self->common[m] + 1e-30;
            phasors[m] *= (stbc_complex)(conj(all) / sqrt(creal(all * conj(all))));
        }
        sum = memory * (sum + self->common[m]);
    }
    return fit;
}

void stbc_track(stbc_tracker* self, stbc_tracking_pilots* pilots, double cycles)
{
    const stbc_waveform* w = pilots->waveform;
    const pilot_coherence coherence = measure_coherence(pilots);
    if (coherence.holds) {
        match_preamble(self, pilots, cycles);
        track_drift(self, w, coherence);
    } else {
        drift_from_products(self, pilots, coherence);
        align(self, pilots, self->drift, NULL);
        match_recent(self, pilots, coherence.lag);
    }
    track_frequency(self, w->symbols, cycles);

    // A long memory suits thermal noise, and a short one phase noise.
    static const float memories[] = {0.97F, 0.85F, 0.65F, 0.35F, 0.05F};
    float best_memory = memories[0];
    double best_fit = -INFINITY;
    for (int i = 0; i < STBC_COUNT_OF(memories); i++) {
        const double fit = smooth(self, w->symbols, memories[i], NULL);
        best_memory = fit > best_fit ? memories[i] : best_memory;
        best_fit = fmax(fit, best_fit);
    }
    stbc_fill_phasors(self->phasors, w->symbols, 0, -self->cycles_per_symbol);
    smooth(self, w->symbols, best_memory, self->phasors);
    align(self, pilots, coherence.holds ? self->drift : 0, self->phasors);
}
