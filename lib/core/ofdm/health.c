// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/health.h"

#include "estimate/pilot.h"

#include <lapacke.h>
#include <string.h>

enum {
    SINGULAR_TONES = 3,
    WORK_SIZE = 4 * STBC_MAX_RX, // small enough to keep LAPACK on its unblocked, unthreaded path
    // The prefix and the repeats copy a peak this often without any clipping.
    INNOCENT_PEAKS = 12
};

struct stbc_health {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    void* scratch;
    stbc_complex* channels; // [data_tones][rx][tx]
    stbc_complex pilot_inverse[STBC_MAX_TX * STBC_MAX_TX];
    stbc_complex steps[STBC_MAX_RX * STBC_MAX_TX]; // of each entry, from a tone to the next
    float powers[STBC_MAX_RX * STBC_MAX_TX];
    stbc_complex work[WORK_SIZE];
    float real_work[5 * STBC_MAX_TX];
};

stbc_health* stbc_health_create(const stbc_waveform* w, const stbc_kernels* kernels,
                                stbc_arena* arena)
{
    stbc_health* self = STBC_TAKE(arena, stbc_health, 1);
    if (self) {
        self->waveform = w;
        self->kernels = kernels;
        self->scratch = STBC_TAKE(arena, char, stbc_kernel_scratch_size(w->rx, w->tx));
        self->channels = STBC_TAKE(arena, stbc_complex, w->data_tones * w->rx * w->tx);
        stbc_pilot_inverse(w->tx, self->pilot_inverse);
    }
    return self;
}

void stbc_check_clipping(const stbc_waveform* w, const stbc_history* history, int64_t window,
                         stbc_burst* burst)
{
    const size_t count = 2 * ((size_t)w->symbols * w->symbol_length - w->prefix);
    for (int r = 0; r < w->rx; r++) {
        const float* values = (const float*)stbc_history_at(history, r, window);
        // The slack covers integer formats, whose limits differ by a step.
        const float limit = 0.99F * stbc_largest_magnitude(values, count);
        const size_t peaks = stbc_count_beyond(values, count, limit);
        burst->clipping[r] = peaks > INNOCENT_PEAKS ? (float)peaks / (float)count : 0;
        burst->faults |= burst->clipping[r] > 1e-3 ? STBC_FAULT_CLIPPING : 0;
    }
}

static void sum_over_tones(stbc_health* self)
{
    const stbc_waveform* w = self->waveform;
    const int size = w->rx * w->tx;
    memset(self->steps, 0, size * sizeof *self->steps);
    memset(self->powers, 0, size * sizeof *self->powers);
    for (int k = 0; k < w->data_tones; k++) {
        const stbc_complex* h = self->channels + k * size;
        for (int i = 0; i < size; i++)
            self->powers[i] += stbc_norm(h[i]);
        if (k > 0 && w->frequencies[w->data[k]] == w->frequencies[w->data[k - 1]] + 1)
            for (int i = 0; i < size; i++)
                self->steps[i] += h[i] * conjf(h[i - size]);
    }
}

static float decibels(double ratio)
{
    return (float)(10 * log10(stbc_clamp(ratio, 1e-40, 1e40)));
}

// The antennas of one end: rows or columns of the channel.
typedef struct {
    int count, step, others, other_step;
    double snrs[STBC_MAX_RX]; // on a tone, were all antennas like this one
    double mean_snr;
    bool any_dead;
    double earliest, latest; // among the live ones
} array_end;

static bool fits_prefix(const stbc_waveform* w, double delay)
{
    return delay >= -1 && delay <= w->prefix + 1;
}

static void measure_end(const stbc_health* self, double noise_variance, double delay,
                        array_end* end, float* delays)
{
    const stbc_waveform* w = self->waveform;
    double best = 0;
    for (int i = 0; i < end->count; i++) {
        double power = 0;
        double complex step = 0;
        for (int j = 0; j < end->others; j++) {
            power += self->powers[i * end->step + j * end->other_step];
            step += self->steps[i * end->step + j * end->other_step];
        }
        const double snr = power * w->tx / (end->others * w->data_tones * noise_variance) - 1;
        end->snrs[i] = stbc_clamp(snr, 1e-3, 1e20);
        end->mean_snr += end->snrs[i] / end->count;
        best = fmax(best, end->snrs[i]);
        delays[i] =
            (float)stbc_clamp(-carg(step) / (2 * STBC_PI) * w->fft_size, -w->fft_size, w->fft_size);
    }
    for (int i = 0; i < end->count; i++) {
        // Below 0.3, a measured SNR is mostly chance. An antenna outside the prefix is noisy
        // rather than weak.
        const bool measurable = end->snrs[i] >= 1;
        const bool outside = measurable && !fits_prefix(w, delay + delays[i]);
        end->any_dead |= best > 4 && end->snrs[i] < fmax(0.3, best / 100) && !outside;
        if (!measurable)
            continue;
        end->earliest = fmin(end->earliest, delays[i]);
        end->latest = fmax(end->latest, delays[i]);
    }
}

static void measure_singular_values(stbc_health* self, stbc_burst* burst)
{
    const stbc_waveform* w = self->waveform;
    const int rank = (int)stbc_min(w->rx, w->tx);
    for (int i = 0; i < SINGULAR_TONES; i++) {
        const int k = (2 * i + 1) * w->data_tones / (2 * SINGULAR_TONES);
        stbc_complex* h = self->channels + k * w->rx * w->tx;
        float values[STBC_MAX_TX] = {0};
        if (!(self->kernels->energy(h, (size_t)w->rx * w->tx) < 1e30) ||
            LAPACKE_cgesvd_work(LAPACK_COL_MAJOR, 'N', 'N', w->tx, w->rx, h, w->tx, values, NULL, 1,
                                NULL, 1, self->work, WORK_SIZE, self->real_work) != 0)
            continue;
        for (int j = 0; j < rank; j++)
            burst->singular_values[j] += values[j] / SINGULAR_TONES;
    }
    burst->condition_db = 2 * decibels((burst->singular_values[0] + 1e-9) /
                                       (burst->singular_values[rank - 1] + 1e-9));
}

void stbc_check_channel(stbc_health* self, const double* gains, double delay, stbc_burst* burst)
{
    const stbc_waveform* w = self->waveform;
    self->kernels->multiply(burst->frames, (size_t)w->frame_symbols * w->rx, 1, self->pilot_inverse,
                            0, w->rx, w->tx, w->data_tones, self->channels, self->scratch);
    sum_over_tones(self);
    array_end rx = {.count = w->rx, .step = w->tx, .others = w->tx, .other_step = 1};
    array_end tx = {.count = w->tx, .step = 1, .others = w->rx, .other_step = w->tx};
    measure_end(self, burst->noise_variance, delay, &rx, burst->rx_delay);
    measure_end(self, burst->noise_variance, delay, &tx, burst->tx_delay);

    const double occupied = (double)w->tones / w->fft_size;
    for (int r = 0; r < w->rx; r++) {
        const double power = burst->noise_variance * (1 + occupied * rx.snrs[r]);
        burst->snr_db[r] = decibels(occupied * rx.snrs[r]);
        burst->power_db[r] = decibels(gains[r] > 0 ? power / (gains[r] * gains[r]) : 0);
    }
    for (int i = 0; i < w->rx * w->tx; i++)
        burst->channel_power[i] =
            (float)stbc_clamp(self->powers[i] / (float)w->data_tones, 0, 1e30);
    for (int t = 0; t < w->tx; t++)
        burst->tx_gain_db[t] = decibels(tx.snrs[t] / tx.mean_snr);
    const bool skewed = !fits_prefix(w, delay + rx.earliest + tx.earliest) ||
                        !fits_prefix(w, delay + rx.latest + tx.latest);
    burst->faults |= (rx.any_dead ? STBC_FAULT_DEAD_RX : 0) |
                     (tx.any_dead ? STBC_FAULT_DEAD_TX : 0) | (skewed ? STBC_FAULT_SKEW : 0);
    measure_singular_values(self, burst);
}
