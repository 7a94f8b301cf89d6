// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/tracking_pilots.h"

#include "support/numbers.h"

void stbc_tracking_pilots_init(stbc_tracking_pilots* self, const stbc_waveform* w,
                               const stbc_kernels* kernels, stbc_arena* arena)
{
    self->waveform = w;
    self->kernels = kernels;
    self->values =
        STBC_TAKE(arena, stbc_complex, (size_t)w->tracking_pilots * w->max_symbols * w->rx);
}

void stbc_gather_tracking_pilots(stbc_tracking_pilots* self, const stbc_spectra* spectra,
                                 const stbc_noise* noise, const stbc_pulses* pulses)
{
    const stbc_waveform* w = self->waveform;
    for (int m = 0; m < w->symbols; m++)
        self->present[m] = pulses->levels[m] > 0;
    for (const stbc_pulse* pulse = pulses->pulses; pulse < pulses->pulses + pulses->count; pulse++)
        for (int m = (int)stbc_max(pulse->first, STBC_PREAMBLE_SYMBOLS); m < pulse->end; m++)
            self->present[m] = false;

    float scales[STBC_MAX_TRACKING_PILOTS][STBC_MAX_RX];
    for (int k = 0; k < w->tracking_pilots; k++)
        for (int r = 0; r < w->rx; r++)
            scales[k][r] =
                1 / sqrtf((float)noise->antennas[r] * noise->subcarriers[w->tracking[k]]);
    for (int m = 0; m < w->symbols; m++) {
        const float sign = self->present[m] ? w->symbol_signs[m] : 0;
        for (int k = 0; k < w->tracking_pilots; k++) {
            const stbc_complex* bins =
                stbc_spectra_row(spectra, m, 0) + stbc_subcarrier_bin(w, w->tracking[k]);
            stbc_complex* values = stbc_tracking_at(self, k, m);
            for (int r = 0; r < w->rx; r++)
                values[r] = bins[r * stbc_spectra_step(w)] * (sign * scales[k][r]);
        }
    }
}

void stbc_whiten_tracking_pilots(stbc_tracking_pilots* self, const stbc_complex* whitener)
{
    const stbc_waveform* w = self->waveform;
    stbc_complex columns[STBC_MAX_RX * STBC_MAX_RX];
    for (int i = 0; i < w->rx * w->rx; i++)
        columns[i] = whitener[i % w->rx * w->rx + i / w->rx];
    for (int i = 0; i < w->tracking_pilots * w->symbols; i++) {
        stbc_complex whitened[STBC_MAX_RX];
        self->kernels->combine(columns, w->rx, self->values + i * w->rx, w->rx, w->rx, whitened);
        memcpy(self->values + i * w->rx, whitened, w->rx * sizeof *whitened);
    }
}

int stbc_tracking_pairs(const stbc_tracking_pilots* self, int lag)
{
    int pairs = 0;
    for (int m = lag; m < self->waveform->symbols; m++)
        pairs += self->present[m] & self->present[m - lag];
    return pairs;
}

stbc_complex stbc_tracking_product(const stbc_tracking_pilots* self, int subcarrier, int lag)
{
    const stbc_waveform* w = self->waveform;
    return self->kernels->dot(stbc_tracking_at(self, subcarrier, lag),
                              stbc_tracking_at(self, subcarrier, 0),
                              (size_t)(w->symbols - lag) * w->rx) /
           (float)stbc_max(stbc_tracking_pairs(self, lag), 1);
}

// Returns how many symbols are present.
static int mean_over(const stbc_tracking_pilots* self, int first, int end, stbc_complex* means)
{
    const stbc_waveform* w = self->waveform;
    int count = 0;
    for (int m = first; m < end; m++)
        count += self->present[m];
    const float weight = 1 / (float)stbc_max(count, 1);
    memset(means, 0, w->tracking_pilots * w->rx * sizeof *means);
    for (int k = 0; k < w->tracking_pilots; k++) {
        float* restrict sums = (float*)(means + k * w->rx);
        const float* restrict values = (const float*)stbc_tracking_at(self, k, first);
        for (int m = first; m < end; m++, values += 2 * w->rx)
            for (int i = 0; i < 2 * w->rx; i++)
                sums[i] += weight * values[i];
    }
    return count;
}

double stbc_tracking_change(const stbc_tracking_pilots* self)
{
    const stbc_waveform* w = self->waveform;
    const size_t size = (size_t)w->tracking_pilots * w->rx;
    stbc_complex means[STBC_MAX_TRACKING_PILOTS * STBC_MAX_RX];
    const int count = mean_over(self, 0, w->symbols, means);
    return (self->kernels->energy(self->values, size * w->symbols) -
            count * self->kernels->energy(means, size)) /
           (double)(size * stbc_max(count - 1, 1));
}

void stbc_tracking_means(const stbc_tracking_pilots* self, int length, int blocks,
                         stbc_complex* means)
{
    const size_t size = (size_t)self->waveform->tracking_pilots * self->waveform->rx;
    for (int block = 0; block < blocks; block++) {
        const int first = STBC_PREAMBLE_SYMBOLS + block * length;
        if (mean_over(self, first, first + length, means + block * size) > 0)
            continue;
        if (block > 0)
            memcpy(means + block * size, means + (block - 1) * size, size * sizeof *means);
        else
            mean_over(self, 0, STBC_PREAMBLE_SYMBOLS, means);
    }
}

double stbc_tracking_roughness(const stbc_tracking_pilots* self)
{
    const stbc_waveform* w = self->waveform;
    static const stbc_complex weights[3] = {1, -2, 1};
    enum { CHUNK = 512 };
    stbc_complex differences[CHUNK];
    double sum = 0;
    size_t count = 0;
    for (int first = STBC_PREAMBLE_SYMBOLS, end = first; first < w->symbols; first = ++end) {
        while (end < w->symbols && self->present[end])
            end++;
        const size_t length = end - first > 2 ? (size_t)(end - first - 2) * w->rx : 0;
        for (int k = 0; k < w->tracking_pilots; k++) {
            for (size_t i = 0; i < length; i += CHUNK) {
                const size_t part = stbc_min(CHUNK, length - i);
                self->kernels->combine(stbc_tracking_at(self, k, first) + i, w->rx, weights, 3,
                                       part, differences);
                sum += self->kernels->energy(differences, part) / 6;
                count += part;
            }
        }
    }
    return count ? sum / (double)count : 1;
}
