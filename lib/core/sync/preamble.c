// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/preamble.h"

#include "interference/nulling.h"
#include "support/numbers.h"

enum { SPAN_SYMBOLS = STBC_PREAMBLE_SYMBOLS + 2 }; // acquisition may move a start either way

// Two of the three repeats give a peak too, a symbol off and with the other sign. It wins if the
// true one is disturbed. So if the repeats differ by this share of their power, the neighbours are
// tried, and one is taken if it leaves clearly less.
static const double MIN_WEAK_PREAMBLE_NOISE = 0.25;
static const double MAX_BETTER_NOISE = 0.65;
// A neighbour is also taken if its repeats have this much more in common, and differ no more than
// chance allows. The silence before a burst lowers the share that differs, but adds nothing.
static const double MIN_BETTER_ENERGY = 1.6;
static const double MAX_CHANCE_NOISE = 1.3;
// Noise does not give a metric of this size, so such a candidate is tried with every nulling.
static const float STRONG_METRIC = 0.4F;

struct stbc_preamble_reader {
    stbc_waveform waveform; // of the preamble alone
    stbc_acquisition* acquisition;
    stbc_spectra spectra;
    stbc_noise noise;
    stbc_history nulled;
    double energy;              // that the repeats have in common
    double cycles[STBC_MAX_RX]; // of each antenna, in a symbol
};

stbc_preamble_reader* stbc_preamble_reader_create(const stbc_waveform* waveform,
                                                  const stbc_kernels* kernels, stbc_arena* arena)
{
    stbc_preamble_reader* self = STBC_TAKE(arena, stbc_preamble_reader, 1);
    if (!self)
        return NULL;
    stbc_waveform* w = &self->waveform;
    *w = *waveform;
    w->symbols = w->max_symbols = STBC_PREAMBLE_SYMBOLS;
    self->acquisition = stbc_acquisition_create(w, kernels, arena);
    stbc_spectra_init(&self->spectra, w, kernels, arena);
    stbc_noise_init(&self->noise, w, arena);
    self->nulled.capacity = (size_t)SPAN_SYMBOLS * w->symbol_length;
    self->nulled.samples = STBC_TAKE(arena, stbc_complex, w->rx * self->nulled.capacity);
    return self;
}

// Each bit is sent on one subcarrier of every 48, against the mean of the repeats.
static void demodulate_header(const stbc_preamble_reader* self, float* llrs)
{
    const stbc_waveform* w = &self->waveform;
    memset(llrs, 0, STBC_HEADER_BITS * sizeof *llrs);
    for (int r = 0; r < w->rx; r++) {
        const stbc_complex back = (stbc_complex)stbc_phasor(-STBC_REPEATS * self->cycles[r]);
        const double noise = self->noise.antennas[r];
        const double signal = fmax(1 - noise, 0);
        const float weight =
            (float)(4 * signal / (signal * (1 + STBC_REPEATS) + noise) * STBC_REPEATS / noise);
        for (int k = 0; k < w->data_subcarriers; k++) {
            const int subcarrier = w->data[k];
            llrs[k % STBC_HEADER_BITS] -=
                weight / self->noise.subcarriers[subcarrier] *
                crealf(stbc_spectra_known(&self->spectra, STBC_REPEATS, r, subcarrier) * back *
                       conjf(self->noise.preamble[r * w->subcarriers + subcarrier]));
        }
    }
    for (int i = 0; i < STBC_HEADER_BITS; i++)
        llrs[i] = (float)stbc_clamp(llrs[i], -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
}

// Returns the share of the power that differs between the repeats; infinity if there is no
// preamble.
static double read_at(stbc_preamble_reader* self, const stbc_history* history,
                      const stbc_candidate* candidate, stbc_timing* timing)
{
    const stbc_waveform* w = &self->waveform;
    if (candidate->nulling != STBC_NULL_NOTHING) {
        // With the same weights throughout, unlike the search's.
        self->nulled.first = candidate->start - w->symbol_length;
        stbc_null_other_signals(self->spectra.kernels, history, w->rx, self->nulled.first,
                                self->nulled.capacity, candidate->nulling, &self->nulled);
        history = &self->nulled;
    }
    if (stbc_acquire(self->acquisition, history, candidate, timing) == 0)
        return INFINITY;
    stbc_spectra_survey(&self->spectra, history, timing->window);
    stbc_spectra_refine_cfo(&self->spectra, history, timing, self->cycles);
    stbc_spectra_load(&self->spectra, history, timing, self->cycles);
    for (int r = 0; r < w->rx; r++)
        self->cycles[r] += timing->cfo * w->symbol_length;
    stbc_noise_from_preamble(&self->noise, &self->spectra, self->cycles);
    self->energy = 0;
    for (int r = 0; r < w->rx; r++)
        self->energy += self->spectra.gains[r] > 0
                            ? (self->spectra.kernels->energy(
                                   self->noise.preamble + r * w->subcarriers, w->subcarriers) /
                                   w->subcarriers -
                               self->noise.antennas[r] / STBC_REPEATS) /
                                  pow(self->spectra.gains[r], 2)
                            : 0;

    // The better antennas decide, as the others may be dead or out of step.
    double mean = 0;
    for (int r = 0; r < w->rx; r++)
        mean += self->spectra.gains[r] > 0 ? fmin(self->noise.antennas[r], 1) / w->rx : 1.0 / w->rx;
    double sum = 0;
    int count = 0;
    for (int r = 0; r < w->rx; r++) {
        const bool better = self->spectra.gains[r] > 0 && self->noise.antennas[r] <= mean;
        sum += better ? self->noise.antennas[r] : 0;
        count += better;
    }
    return count ? sum / count : mean;
}

bool stbc_read_preamble(stbc_preamble_reader* self, const stbc_history* history,
                        const stbc_candidate* candidate, stbc_timing* timing, float* header_llrs)
{
    double noise = read_at(self, history, candidate, timing);
    if (!isinf(noise))
        demodulate_header(self, header_llrs);
    else if (cabsf(candidate->metric) < STRONG_METRIC)
        return false;

    enum { NULLINGS = STBC_NULL_FREQUENCIES + 1 };
    static const int shifts[] = {0, -1, 1};
    double energies[NULLINGS] = {INFINITY, INFINITY, INFINITY};
    energies[candidate->nulling] = isinf(noise) ? INFINITY : self->energy;
    double to_beat = MAX_BETTER_NOISE * noise;
    for (int i = 0; i < 3 * NULLINGS && noise > MIN_WEAK_PREAMBLE_NOISE; i++) {
        const int shift = shifts[i / NULLINGS];
        if (shift && isinf(noise))
            return false;
        // Unfiltered, a narrow signal adds to the power, and so lowers the share that differs.
        if (candidate->nulling == STBC_NULL_FREQUENCIES && i % NULLINGS != STBC_NULL_FREQUENCIES &&
            !isinf(noise))
            continue;
        const stbc_candidate other = {candidate->start + shift * self->waveform.symbol_length,
                                      shift ? -candidate->metric : candidate->metric, i % NULLINGS};
        stbc_timing its;
        const double left = shift || other.nulling != candidate->nulling
                                ? read_at(self, history, &other, &its)
                                : noise;
        if (!shift && other.nulling != candidate->nulling)
            energies[other.nulling] = isinf(left) ? INFINITY : self->energy;
        const bool has_more = shift && left < fmin(MAX_CHANCE_NOISE * noise, MAX_BETTER_NOISE) &&
                              self->energy > MIN_BETTER_ENERGY * energies[other.nulling];
        if (left < fmin(to_beat, noise) || has_more) {
            to_beat = isinf(noise) || has_more ? MAX_BETTER_NOISE * left : to_beat;
            energies[other.nulling] = self->energy;
            noise = left;
            *timing = its;
            demodulate_header(self, header_llrs);
        }
    }
    return true;
}
