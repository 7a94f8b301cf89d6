// SPDX-License-Identifier: GPL-3.0-or-later
// A cyclic prefix repeats what comes one FFT length later. That puts a ripple on the spectrum,
// whose period is the subcarrier spacing, and which is there only within the signal's own band. The
// ripple's transform is a correlation, with a peak at a lag of one FFT length.
#include "capture/periodogram.h"
#include "capture/transform.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <stdlib.h>

enum {
    BINS = 1 << 15,            // four for each subcarrier at the largest FFT and a ratio of 8
    SMOOTHED_BINS = BINS / 32, // wider than the widest subcarrier
    LAG_STEPS = 4,             // for each sample
    LAGS = LAG_STEPS * BINS,
    LAGS_TRIED = 8,
    FINE_STEPS = 24 // to each side of a lag
};

static const double USED_SHARE = 52. / 64; // of a link's band
static const double MAX_RIPPLE = 4; // so that a carrier does not count for more than a subcarrier
static const double MIN_DEVIATIONS = 4;   // noise passes this at one lag in 1e7
static const double FINE_REACH = 0.384;   // in samples of the link; a band's peak is this wide
static const double PEAK_WIDTH = 1. / 20; // as a share of its lag

struct stbc_band_finder {
    stbc_arena arena;
    stbc_band_limits limits;
    stbc_periodogram* periodogram;
    stbc_transform transform;
    double ripple[BINS];
    double complex terms[BINS];
    double complex sums[BINS];
    double correlation[LAGS];
};

stbc_band_finder* stbc_band_finder_create(const stbc_band_limits* limits, stbc_error* error)
{
    if (!stbc_check_range("min_fft_size", limits->min_fft_size, 64, 1024, error) ||
        !stbc_check_range("max_fft_size", limits->max_fft_size, limits->min_fft_size, 1024,
                          error) ||
        !stbc_check_real("min_ratio", limits->min_ratio, 0.5, 16, error) ||
        !stbc_check_real("max_ratio", limits->max_ratio, limits->min_ratio, 16, error))
        return NULL;
    stbc_band_finder* self = stbc_arena_create_owner(sizeof *self, error);
    if (!self)
        return NULL;
    self->limits = *limits;
    self->transform = stbc_transform_take(&self->arena, LAGS);
    self->periodogram = stbc_arena_adopt(&self->arena, stbc_periodogram_create(BINS, error));
    return stbc_arena_finish_owner(self, self->periodogram, error);
}

void stbc_band_finder_destroy(stbc_band_finder* self)
{
    stbc_arena_destroy_owner(self);
}

// Of the terms around each bin. The band is a circle.
static void slide_sums(stbc_band_finder* self, int width)
{
    double complex sum = 0;
    for (int i = 0; i < width; i++)
        sum += self->terms[(BINS - width / 2 + i) % BINS];
    for (int bin = 0; bin < BINS; bin++) {
        self->sums[bin] = sum;
        const int first = BINS + bin - width / 2;
        sum += self->terms[(first + width) % BINS] - self->terms[first % BINS];
    }
}

static void subtract_local_mean(stbc_band_finder* self)
{
    for (int bin = 0; bin < BINS; bin++)
        self->terms[bin] = self->ripple[bin];
    slide_sums(self, SMOOTHED_BINS);
    for (int bin = 0; bin < BINS; bin++)
        self->ripple[bin] -= creal(self->sums[bin]) / SMOOTHED_BINS;
}

// The spectrum over its own local level, so that a strong neighbour weighs no more than we do.
// Returns false if there is no power.
static bool measure_ripple(stbc_band_finder* self, const stbc_complex* samples, int antennas,
                           size_t count)
{
    memset(self->ripple, 0, sizeof self->ripple);
    for (int antenna = 0; antenna < antennas && count > 0; antenna++, samples += count) {
        double complex sum = 0;
        for (size_t i = 0; i < count; i++)
            sum += stbc_sane_sample(samples[i]);
        for (int64_t first = -BINS / 2; first < (int64_t)count; first += BINS / 2)
            stbc_periodogram_add(self->periodogram, samples, count, first,
                                 (stbc_complex)(sum / (double)count), self->ripple);
    }
    bool has_power = false;
    for (int bin = 0; bin < BINS; bin++) {
        has_power |= self->ripple[bin] > 0;
        self->ripple[bin] = log(self->ripple[bin] + 1e-300);
    }
    subtract_local_mean(self);
    for (int bin = 0; bin < BINS; bin++)
        self->ripple[bin] = fmin(exp(self->ripple[bin]), MAX_RIPPLE);
    subtract_local_mean(self);
    return has_power;
}

// Zero outside the limits. Returns its RMS within them.
static double correlate(stbc_band_finder* self)
{
    for (int i = 0; i < LAGS; i++)
        self->transform.in[i] = i < BINS ? (float)self->ripple[i] : 0;
    fftwf_execute(self->transform.plan);
    const int first = (int)ceil(LAG_STEPS * self->limits.min_ratio * self->limits.min_fft_size);
    const int last = (int)(LAG_STEPS * self->limits.max_ratio * self->limits.max_fft_size);
    double energy = 0;
    for (int i = 0; i < LAGS; i++) {
        const double power = i >= first && i <= last ? stbc_wide_norm(self->transform.out[i]) : 0;
        self->correlation[i] = sqrt(power);
        energy += power;
    }
    return sqrt(energy / fmax(last - first + 1, 1));
}

// Turns the ripple by a lag into the terms, from a bin on.
static double complex turn_ripple(stbc_band_finder* self, double lag, int first, int count)
{
    const double complex step = stbc_phasor(lag / BINS);
    double complex phasor = 1, sum = 0;
    for (int i = 0; i < count; i++, phasor *= step)
        sum += self->terms[i] = phasor * self->ripple[(BINS + first + i) % BINS];
    return sum;
}

static stbc_band band_at(stbc_band_finder* self, double lag, int fft_size, double deviation)
{
    const int width = (int)fmin(round(USED_SHARE * BINS * fft_size / lag), BINS - 1);
    turn_ripple(self, lag, 0, BINS);
    slide_sums(self, width);
    int centre = 0;
    for (int bin = 1; bin < BINS; bin++)
        if (stbc_wide_norm(self->sums[bin]) > stbc_wide_norm(self->sums[centre]))
            centre = bin;
    stbc_band best = {0, lag / fft_size, (double)centre / BINS - 0.5, fft_size};
    for (int step = -FINE_STEPS; step <= FINE_STEPS; step++) {
        const double fine = lag * (1 + FINE_REACH * step / FINE_STEPS / fft_size);
        const double strength = cabs(turn_ripple(self, fine, centre - width / 2, width)) /
                                (deviation * sqrt((double)width / BINS));
        if (strength > best.strength)
            best = (stbc_band){strength, fine / fft_size, best.offset, fft_size};
    }
    return best;
}

// Returns the lag of the highest peak, and removes it; or 0 if none is above the threshold.
static double take_peak(stbc_band_finder* self, double threshold)
{
    int peak = 0;
    for (int i = 1; i < LAGS; i++)
        if (self->correlation[i] > self->correlation[peak])
            peak = i;
    if (!(self->correlation[peak] > threshold))
        return 0;
    const double reach = fmax(2 * LAG_STEPS, PEAK_WIDTH * peak);
    for (int i = 0; i < LAGS; i++)
        if (abs(i - peak) < reach)
            self->correlation[i] = 0;
    return (double)peak / LAG_STEPS;
}

static int stronger_first(const void* first, const void* second)
{
    const stbc_band *a = first, *b = second;
    return (a->strength < b->strength) - (a->strength > b->strength);
}

size_t stbc_band_finder_execute(stbc_band_finder* self, const stbc_complex* samples, int antennas,
                                size_t count, stbc_band* bands)
{
    if (!measure_ripple(self, samples, antennas, count))
        return 0;
    const stbc_band_limits* limits = &self->limits;
    const double deviation = correlate(self);
    size_t found = 0;
    for (int tried = 0; tried < LAGS_TRIED; tried++) {
        const double lag = take_peak(self, MIN_DEVIATIONS * deviation);
        for (int size = limits->min_fft_size; size <= limits->max_fft_size; size *= 2)
            if (lag / size >= limits->min_ratio && lag / size <= limits->max_ratio)
                bands[found++] = band_at(self, lag, size, deviation);
    }
    qsort(bands, found, sizeof *bands, stronger_first);
    return found;
}
