// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/pulses.h"

#include "interference/hermitian.h"
#include "support/numbers.h"

// A symbol's power over the median. A burst's own symbols stay below 1.6 even on one antenna.
static const float MIN_PULSE_LEVEL = 2;
// The pilot's symbols are beams, and one of them can have all of the slot's power.
static const float MIN_PILOT_SLOT_LEVEL = 1.5F;
// A direction is nulled while this much power is left, relative to the other symbols.
static const float MIN_LEVEL_LEFT = 1.3F;
// Beyond this, single precision would leave more of a pulse than there is signal.
static const float MAX_NULLED_LEVEL = 1e6F;

// Of a loud stretch's tracking pilots. If a gain for each antenna explains this much, that is all
// that happened. Of a pulse's, it explains a quarter or less.
static const float MIN_GAIN_SHARE = 0.5F;

// Each antenna counts by its mean power in the symbols whose level is at most `ceiling`.
static void mean_energies(const stbc_pulses* self, const stbc_spectra* spectra, float ceiling,
                          double* means)
{
    const stbc_waveform* w = spectra->waveform;
    for (int r = 0; r < w->rx; r++) {
        double sum = 1e-300;
        int count = 0;
        for (int m = 0; m < w->symbols; m++) {
            sum += self->levels[m] <= ceiling ? stbc_spectra_energy(spectra, m, r) : 0;
            count += self->levels[m] <= ceiling;
        }
        means[r] = sum / count;
    }
}

static void measure_levels(stbc_pulses* self, const stbc_spectra* spectra, float ceiling)
{
    const stbc_waveform* w = spectra->waveform;
    double means[STBC_MAX_RX];
    mean_energies(self, spectra, ceiling, means);
    memset(self->levels, 0, w->symbols * sizeof(float));
    for (int r = 0; r < w->rx; r++) {
        const double weight = 1 / (means[r] * w->rx);
        for (int m = 0; m < w->symbols; m++)
            self->levels[m] += (float)fmin(stbc_spectra_energy(spectra, m, r) * weight, 1e30);
    }
    // Silent symbols are those of a burst that was cut short.
    size_t count = 0;
    for (int m = 0; m < w->symbols; m++)
        if (self->levels[m] > 0)
            self->sorted[count++] = self->levels[m];
    self->baseline = count ? stbc_median(self->sorted, count) : 1;
}

static void list_pulses(stbc_pulses* self, const stbc_waveform* w)
{
    const int data = STBC_PREAMBLE_SYMBOLS + w->tx;
    const float threshold = MIN_PULSE_LEVEL * self->baseline;
    float pilot_level = 0;
    for (int m = STBC_PREAMBLE_SYMBOLS; m < data; m++)
        pilot_level += self->levels[m] / (float)w->tx / self->baseline;

    self->count = self->symbols = 0;
    self->level = 0;
    for (int m = 0; m < w->symbols; m++) {
        const bool is_pilot = m >= STBC_PREAMBLE_SYMBOLS && m < data;
        if (!(self->levels[m] > threshold) || (is_pilot && pilot_level < MIN_PILOT_SLOT_LEVEL))
            continue;
        if (self->count == 0 || self->pulses[self->count - 1].end < m) {
            if (self->count == STBC_MAX_PULSES)
                break;
            self->pulses[self->count++].first = m;
        }
        self->pulses[self->count - 1].end = m + 1;
        self->symbols++;
        self->level = fmaxf(self->level, self->levels[m] / self->baseline);
    }
    // That is the burst itself, ending early; or else the whitening will see to it.
    if (self->count == 1 && self->pulses[0].first == 0 && self->pulses[0].end >= data + 2 &&
        self->levels[0] > self->level * self->baseline / MIN_PULSE_LEVEL)
        self->count = self->symbols = 0;
}

static bool is_gain_step(const stbc_spectra* spectra, const stbc_pulse* pulse, int quiet)
{
    const stbc_waveform* w = spectra->waveform;
    float explained = 0;
    float total = 0;
    float before = 0;
    for (int r = 0; r < w->rx; r++) {
        for (int m = pulse->first; m < pulse->end; m++) {
            stbc_complex product = 0;
            float reference = 1e-30F;
            for (int k = 0; k < w->tracking_pilots; k++) {
                const stbc_complex loud = stbc_spectra_known(spectra, m, r, w->tracking[k]);
                const stbc_complex usual = stbc_spectra_known(spectra, quiet, r, w->tracking[k]);
                product += loud * conjf(usual);
                reference += stbc_norm(usual);
                total += stbc_norm(loud);
            }
            explained += stbc_norm(product) / reference;
            before += reference;
        }
    }
    // A pulse beside the tracking pilots leaves them alike too, but no louder.
    return explained > MIN_GAIN_SHARE * total && total > MIN_LEVEL_LEFT * before;
}

static void drop_gain_steps(stbc_pulses* self, const stbc_spectra* spectra)
{
    // A level near the threshold splits one step into many pulses, so it is all or none.
    int stepped = 0;
    int quiet = 0;
    for (int m = 0; m < spectra->waveform->symbols; m++)
        quiet =
            fabsf(self->levels[m] - self->baseline) < fabsf(self->levels[quiet] - self->baseline)
                ? m
                : quiet;
    for (const stbc_pulse* pulse = self->pulses; pulse < self->pulses + self->count; pulse++)
        stepped += is_gain_step(spectra, pulse, quiet) ? pulse->end - pulse->first : 0;
    if (2 * stepped > self->symbols)
        self->count = self->symbols = 0;
}

bool stbc_find_pulses(stbc_pulses* self, const stbc_spectra* spectra)
{
    memset(self->levels, 0, spectra->waveform->symbols * sizeof(float));
    measure_levels(self, spectra, INFINITY);
    list_pulses(self, spectra->waveform);
    if (self->count == 0)
        return false;
    measure_levels(self, spectra, MIN_PULSE_LEVEL * self->baseline);
    list_pulses(self, spectra->waveform);
    drop_gain_steps(self, spectra);
    return self->count > 0;
}

static void null_direction(const stbc_spectra* spectra, const stbc_pulse* pulse,
                           const stbc_complex* taken, stbc_history* samples, int64_t window)
{
    const stbc_waveform* w = spectra->waveform;
    for (int m = pulse->first; m < pulse->end; m++) {
        const int64_t at = window + (int64_t)m * w->symbol_length;
        spectra->kernels->combine(stbc_history_at(samples, 0, at), samples->capacity, taken, w->rx,
                                  w->fft_size, spectra->symbol);
        for (int r = 0; r < w->rx; r++)
            stbc_add_scaled(stbc_history_at(samples, r, at), spectra->symbol, w->fft_size,
                            -pulse->directions[pulse->direction_count][r]);
    }
}

// With the antennas scaled to unit power by `scales`. Returns the mean power.
static float measure_pulse(stbc_pulses* self, const stbc_spectra* spectra, const stbc_pulse* pulse,
                           const float* scales, const stbc_history* samples, int64_t window)
{
    const stbc_waveform* w = spectra->waveform;
    float power = 0;
    for (int i = 0; i < w->rx; i++) {
        for (int j = 0; j <= i; j++) {
            double complex sum = 0;
            for (int m = pulse->first; m < pulse->end; m++) {
                const int64_t at = window + (int64_t)m * w->symbol_length;
                sum += spectra->kernels->dot(stbc_history_at(samples, i, at),
                                             stbc_history_at(samples, j, at), w->fft_size);
            }
            self->covariance[i * w->rx + j] =
                (stbc_complex)(sum * scales[i] * scales[j] / (pulse->end - pulse->first));
        }
        power += crealf(self->covariance[i * w->rx + i]) / (float)w->rx;
    }
    return power;
}

// The windows' means are taken off first, as DC would be nulled in place of the pulse.
static void remove_dc(const stbc_spectra* spectra, const stbc_pulses* self, stbc_history* samples,
                      int64_t window)
{
    const stbc_waveform* w = spectra->waveform;
    for (int r = 0; r < w->rx; r++) {
        double complex sum = 0;
        int count = 0;
        for (int m = 0; m < w->symbols; m++) {
            const bool quiet = self->levels[m] <= MIN_PULSE_LEVEL * self->baseline;
            sum += quiet ? spectra->surveys[r * w->symbols + m].sum : 0;
            count += quiet;
        }
        const stbc_complex dc = (stbc_complex)(sum / (count * w->fft_size));
        stbc_complex* row = stbc_history_at(samples, r, window);
        for (int64_t i = 0; i < samples->end - window; i++)
            row[i] -= dc;
    }
}

// Whatever is nulled in one repeat must be in all.
static void widen_over_preamble(stbc_pulses* self)
{
    stbc_pulse* pulses = self->pulses;
    if (pulses[0].first >= STBC_PREAMBLE_SYMBOLS)
        return;
    while (self->count > 1 && pulses[1].first <= STBC_PREAMBLE_SYMBOLS) {
        pulses[0].end = pulses[1].end;
        memmove(pulses + 1, pulses + 2, (--self->count - 1) * sizeof *pulses);
    }
    pulses[0].first = 0;
    pulses[0].end = (int)stbc_max(pulses[0].end, STBC_PREAMBLE_SYMBOLS);
}

void stbc_null_pulses(stbc_pulses* self, const stbc_spectra* spectra, stbc_history* samples,
                      int64_t window)
{
    const stbc_waveform* w = spectra->waveform;
    double means[STBC_MAX_RX];
    float scales[STBC_MAX_RX];
    mean_energies(self, spectra, MIN_PULSE_LEVEL * self->baseline, means);
    for (int r = 0; r < w->rx; r++)
        scales[r] = means[r] > 1e-36 ? (float)(1 / sqrt(means[r])) : 0;
    remove_dc(spectra, self, samples, window);
    widen_over_preamble(self);

    const int most = (int)stbc_min(STBC_MAX_PULSE_DIRECTIONS, w->rx - 1);
    for (stbc_pulse* pulse = self->pulses; pulse < self->pulses + self->count; pulse++) {
        float power = measure_pulse(self, spectra, pulse, scales, samples, window);
        for (pulse->direction_count = 0;
             pulse->direction_count < most && power > MIN_LEVEL_LEFT && power < MAX_NULLED_LEVEL;
             pulse->direction_count++) {
            stbc_complex taken[STBC_MAX_RX];
            stbc_strongest_direction(self->covariance, w->rx, taken);
            for (int r = 0; r < w->rx; r++) {
                pulse->directions[pulse->direction_count][r] =
                    scales[r] > 0 ? taken[r] / scales[r] : 0;
                taken[r] = conjf(taken[r]) * scales[r];
            }
            null_direction(spectra, pulse, taken, samples, window);
            power = measure_pulse(self, spectra, pulse, scales, samples, window);
        }
        // Without its preamble, nothing would be left of a burst.
        pulse->blanked = !(power <= MIN_PULSE_LEVEL) && pulse->first > 0;
        pulse->direction_count = pulse->blanked ? 0 : pulse->direction_count;
        for (int m = pulse->first; pulse->blanked && m < pulse->end; m++)
            for (int r = 0; r < w->rx; r++)
                memset(stbc_history_at(samples, r, window + (int64_t)m * w->symbol_length), 0,
                       w->fft_size * sizeof(stbc_complex));
    }
}
