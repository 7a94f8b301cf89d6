// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/acquisition.h"
#include "support/fft.h"

#include "support/numbers.h"

#include <string.h>

enum { OVERSAMPLING = 4, MAX_SPACING = 2 };
static const double MAX_CFO = 0.1;
// The match over its own spread. It reaches 6 with the smallest FFT, and chance passes this about
// once in 1e5 candidates, however alike the antennas are.
static const double MIN_MATCH = 3.5;
// The share of the prefix left before the mean path. Echoes come late more often than early.
static const double EARLY_SHARE = 0.4;
// A candidate with a metric of this size is worth a second test.
static const float STRONG_METRIC = 0.3F;

// The subcarriers that have a neighbour at some spacing, in the same run.
typedef struct {
    int count;
    int bins[STBC_MAX_SUBCARRIERS];    // in the oversampled spectrum
    float signs[STBC_MAX_SUBCARRIERS]; // of the two, multiplied
} subcarrier_pairs;

struct stbc_acquisition {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    int size;
    int spacing;
    stbc_complex* rotation;
    stbc_complex* padded;
    stbc_complex* spectrum;
    stbc_complex* steps; // from each frequency to `spacing` subcarriers higher, over all antennas
    float* powers;
    fftwf_plan forward;
    subcarrier_pairs pairs[MAX_SPACING];
};

static void list_pairs(const stbc_waveform* w, int spacing, subcarrier_pairs* pairs)
{
    for (int subcarrier = 0, next = spacing; next < w->subcarriers; subcarrier++, next++) {
        if (next / STBC_RUN_SUBCARRIERS != subcarrier / STBC_RUN_SUBCARRIERS ||
            w->frequencies[next] - w->frequencies[subcarrier] != spacing)
            continue;
        pairs->bins[pairs->count] = OVERSAMPLING * w->frequencies[subcarrier];
        pairs->signs[pairs->count++] = w->subcarrier_signs[subcarrier] * w->subcarrier_signs[next];
    }
}

stbc_acquisition* stbc_acquisition_create(const stbc_waveform* waveform,
                                          const stbc_kernels* kernels, stbc_arena* arena)
{
    stbc_acquisition* self = STBC_TAKE(arena, stbc_acquisition, 1);
    if (!self)
        return NULL;
    self->waveform = waveform;
    self->kernels = kernels;
    self->size = OVERSAMPLING * waveform->fft_size;
    self->rotation = STBC_TAKE(arena, stbc_complex, waveform->fft_size);
    self->padded = STBC_TAKE(arena, stbc_complex, self->size);
    self->spectrum = STBC_TAKE(arena, stbc_complex, self->size + MAX_SPACING * OVERSAMPLING);
    self->steps = STBC_TAKE(arena, stbc_complex, self->size);
    self->powers = STBC_TAKE(arena, float, self->size);
    self->forward = stbc_plan_fft(arena, self->size, self->padded, self->spectrum, FFTW_FORWARD);
    for (int i = 0; i < MAX_SPACING; i++)
        list_pairs(waveform, i + 1, &self->pairs[i]);
    return self;
}

// Adds the three repeats up, which needs only the known fraction of the offset.
static void add_antenna(stbc_acquisition* self, const stbc_complex* samples, stbc_complex back)
{
    const int length = self->waveform->fft_size;
    const int lag = self->waveform->symbol_length;
    const stbc_kernels* kernels = self->kernels;
    const stbc_complex weights[STBC_REPEATS] = {1, back, -back * back};
    stbc_run_survey survey;
    kernels->combine(samples, lag, weights, STBC_REPEATS, length, self->padded);
    kernels->survey(self->padded, 0, 1, length, &survey);
    kernels->shift(self->padded, survey.sum / (float)length, self->rotation, length, self->padded);
    const double energy = kernels->energy(self->padded, length);
    if (!(energy > 1e-36))
        return;
    const float scale = (float)(1 / sqrt(energy));
    for (int i = 0; i < length; i++)
        self->padded[i] *= scale;
    fftwf_execute(self->forward);
    const int step = self->spacing * OVERSAMPLING;
    memcpy(self->spectrum + self->size, self->spectrum, step * sizeof *self->spectrum);
    kernels->add_products(self->spectrum + step, self->spectrum, self->size, self->steps,
                          self->powers);
}

// Returns the match, for a spectrum that is `shift` subcarriers too high.
static double match(const stbc_acquisition* self, double shift, stbc_complex* sum)
{
    const subcarrier_pairs* pairs = &self->pairs[self->spacing - 1];
    const int offset = (int)rint(shift * OVERSAMPLING) + self->size;
    float spread = 0;
    stbc_complex signed_sum = 0;
    for (int i = 0; i < pairs->count; i++) {
        const stbc_complex step = self->steps[(offset + pairs->bins[i]) & (self->size - 1)];
        signed_sum += pairs->signs[i] * step;
        spread += stbc_norm(step);
    }
    *sum = signed_sum;
    return spread > 0 ? sqrtf(stbc_norm(signed_sum) / spread) : 0;
}

static double acquire(stbc_acquisition* self, const stbc_history* history,
                      const stbc_candidate* candidate, int spacing, int first, int end,
                      stbc_timing* timing)
{
    self->spacing = spacing;
    const stbc_waveform* w = self->waveform;
    const double cycles = stbc_cycles(candidate->metric);
    const int64_t window = candidate->start + w->prefix / 2;
    stbc_fill_phasors(self->rotation, w->fft_size, 0, -cycles / w->symbol_length);
    memset(self->steps, 0, self->size * sizeof *self->steps);
    memset(self->powers, 0, self->size * sizeof *self->powers);
    for (int antenna = first; antenna < end; antenna++)
        add_antenna(self, stbc_history_at(history, antenna, window),
                    (stbc_complex)stbc_phasor(-cycles));
    // No frequency may count for much more than the others, or one interferer would decide.
    for (int j = 0; j < self->size; j++)
        self->steps[j] /= self->powers[j] + 0.5F * (float)(end - first);

    const int max_whole = (int)ceil(MAX_CFO * w->symbol_length);
    double best = MIN_MATCH;
    for (int whole = -max_whole; whole <= max_whole; whole++) {
        stbc_complex sum;
        const double score = match(self, (double)whole * w->fft_size / w->symbol_length, &sum);
        if (!(score > best))
            continue;
        best = score;
        const double body = -stbc_cycles(sum) * w->fft_size / spacing;
        const long move = lround(body - EARLY_SHARE * w->prefix);
        *timing = (stbc_timing){window + move, body - (double)move,
                                (cycles + whole) / w->symbol_length, 0};
    }
    return best > MIN_MATCH ? best : 0;
}

// The search's metric, on one antenna.
static stbc_complex own_metric(const stbc_waveform* w, const stbc_complex* samples)
{
    double complex lagged = 0;
    double energy = 1e-300;
    for (int i = 0; i < 2 * w->symbol_length; i++) {
        const double complex now = samples[i], later = samples[i + w->symbol_length];
        lagged += (i < w->symbol_length ? 2 : -2) * later * conj(now);
        energy += creal(now * conj(now) + later * conj(later));
    }
    return (stbc_complex)(lagged / energy);
}

double stbc_acquire(stbc_acquisition* self, const stbc_history* history,
                    const stbc_candidate* candidate, stbc_timing* timing)
{
    const stbc_waveform* w = self->waveform;
    double score = acquire(self, history, candidate, 1, 0, w->rx, timing);
    if (cabsf(candidate->metric) < STRONG_METRIC)
        return score;
    // Paths that are nearly half an FFT apart cancel between neighbouring subcarriers.
    if (score == 0 && 4 * w->prefix > w->fft_size)
        score = acquire(self, history, candidate, MAX_SPACING, 0, w->rx, timing);
    // So do antennas that are out of step, or have I and Q swapped.
    for (int r = 0; score == 0 && r < w->rx && w->rx > 1; r += w->rx - 1) {
        stbc_candidate own = *candidate;
        own.metric = own_metric(w, stbc_history_at(history, r, own.start));
        score = cabsf(own.metric) > 2 * STRONG_METRIC
                    ? acquire(self, history, &own, 1, r, r + 1, timing)
                    : 0;
    }
    return score;
}
