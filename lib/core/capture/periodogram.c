// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/periodogram.h"

#include "capture/transform.h"
#include "support/checks.h"
#include "support/numbers.h"

// Of the strongest bin. Below it, a bin's changes are no sign of a signal.
static const double LOUDNESS_FLOOR = 1e-6;

struct stbc_periodogram {
    stbc_arena arena;
    int bins;
    float* window;
    stbc_transform transform;
};

stbc_periodogram* stbc_periodogram_create(int bins, stbc_error* error)
{
    if (!stbc_check_range("bins", bins, 2, 1 << 20, error))
        return NULL;
    stbc_periodogram* self = stbc_arena_create_owner(sizeof *self, error);
    if (!self)
        return NULL;
    self->bins = bins;
    self->window = STBC_TAKE(&self->arena, float, bins);
    self->transform = stbc_transform_take(&self->arena, bins);
    if (!stbc_arena_finish_owner(self, true, error))
        return NULL;
    const double hann_power = 3. / 8;
    for (int i = 0; i < bins; i++)
        self->window[i] =
            (float)(pow(sin(STBC_PI * (i + 0.5) / bins), 2) / sqrt(hann_power) / bins);
    return self;
}

void stbc_periodogram_destroy(stbc_periodogram* self)
{
    stbc_arena_destroy_owner(self);
}

void stbc_periodogram_add(stbc_periodogram* self, const stbc_complex* samples, size_t count,
                          int64_t first, stbc_complex dc, double* powers)
{
    const int bins = self->bins;
    for (int i = 0; i < bins; i++) {
        const bool inside = first + i >= 0 && first + i < (int64_t)count;
        self->transform.in[i] =
            inside ? (stbc_sane_sample(samples[first + i]) - dc) * self->window[i] : 0;
    }
    fftwf_execute(self->transform.plan);
    const int negative = bins / 2;
    for (int i = 0; i < bins; i++)
        powers[i] +=
            stbc_wide_norm(self->transform.out[i < negative ? i + bins - negative : i - negative]);
}

void stbc_periodogram_execute(stbc_periodogram* self, const stbc_complex* samples, size_t count,
                              size_t hop, double* powers)
{
    memset(powers, 0, self->bins * sizeof *powers);
    size_t windows = 0;
    for (size_t first = 0; first + self->bins <= count; first += stbc_max(hop, 1), windows++)
        stbc_periodogram_add(self, samples, count, (int64_t)first, 0, powers);
    for (int i = 0; i < self->bins; i++)
        powers[i] /= (double)stbc_max(windows, 1);
}

static size_t first_loud(const double* powers, size_t count, int bins, float* levels, float* sorted)
{
    double strongest = 0;
    for (size_t i = 0; i < count * bins; i++)
        strongest = fmax(strongest, powers[i]);
    if (!(strongest > 0))
        return 0;
    for (int bin = 0; bin < bins; bin++) {
        for (size_t i = 0; i < count; i++)
            sorted[i] = (float)(powers[i * bins + bin] / strongest);
        const double usual = strongest * fmax(stbc_median(sorted, count), LOUDNESS_FLOOR);
        for (size_t i = 0; i < count; i++)
            levels[i] += (float)log(fmax(powers[i * bins + bin] / usual, 1));
    }
    float loudest = 0;
    for (size_t i = 0; i < count; i++)
        loudest = fmaxf(loudest, sorted[i] = levels[i]);
    const float threshold = (stbc_median(sorted, count) + loudest) / 2;
    size_t first = 0;
    while (first + 1 < count && levels[first] < threshold)
        first++;
    return first;
}

size_t stbc_first_loud_spectrum(const double* powers, size_t count, int bins)
{
    stbc_arena* arena = stbc_arena_create_owner(sizeof *arena, NULL);
    float* scratch = arena ? STBC_TAKE(arena, float, 2 * count) : NULL;
    const size_t first = scratch ? first_loud(powers, count, bins, scratch, scratch + count) : 0;
    stbc_arena_destroy_owner(arena);
    return first;
}
