// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/search.h"

#include "support/numbers.h"

#include <float.h>
#include <string.h>

// Sums are taken over cells of an eighth of the FFT; a symbol has at most 12.
enum { BATCH = 512, MOST_CELLS = BATCH + 3 * 12 };
enum { SUM_RE, SUM_IM, ENERGY, LAG_RE, LAG_IM, MOMENTS };

// Noise passes this multiple of its mean square about once in 3000 symbols.
static const float THRESHOLD = 8;
// The mean square follows the input, as antennas that hear the same signal do not average out.
static const float FLOOR_STEP = 1.F / 128;

struct stbc_search {
    const stbc_waveform* waveform;
    int cell, cells_per_symbol;
    float least_floor, most_floor;

    int64_t position; // of the next agreement to look at
    float floor;
    stbc_candidate peak;
    float peak_power; // 0 while there is no peak

    int used, count;
    float agreement[2][BATCH];
    float cells[MOMENTS][MOST_CELLS];
    float symbols[MOMENTS][MOST_CELLS];
};

stbc_search* stbc_search_create(const stbc_waveform* waveform, stbc_arena* arena)
{
    stbc_search* search = STBC_TAKE(arena, stbc_search, 1);
    if (search) {
        search->waveform = waveform;
        search->cell = waveform->fft_size / 8;
        search->cells_per_symbol = waveform->symbol_length / search->cell;
        search->least_floor = 0.5F / (float)(waveform->symbol_length * waveform->rx);
        search->most_floor = 0.16F / THRESHOLD;
    }
    return search;
}

void stbc_search_restart(stbc_search* search, int64_t position)
{
    search->position = position;
    search->floor = search->least_floor;
    search->peak_power = 0;
    search->used = search->count = 0;
}

int64_t stbc_search_position(const stbc_search* search)
{
    return search->peak_power > 0 ? search->peak.start : search->position;
}

typedef float pair __attribute__((vector_size(16), aligned(4), may_alias)); // two samples

static void sum_cells(stbc_search* search, const stbc_complex* samples, int count)
{
    const int pairs = search->cell / 2;
    for (int i = 0; i < count; i++, samples += search->cell) {
        // The last symbol's cells need no lag, and there may be no samples for it.
        const bool has_lag = i < count - search->cells_per_symbol;
        const pair* now = (const pair*)samples;
        const pair* later =
            (const pair*)(samples + (has_lag ? search->waveform->symbol_length : 0));
        pair sum = {0}, energy = {0}, straight = {0}, crossed = {0};
        for (int j = 0; j < pairs; j++) {
            sum += now[j];
            energy += now[j] * now[j];
            straight += now[j] * later[j];
            crossed += now[j] * (pair){later[j][1], later[j][0], later[j][3], later[j][2]};
        }
        search->cells[SUM_RE][i] = sum[0] + sum[2];
        search->cells[SUM_IM][i] = sum[1] + sum[3];
        search->cells[ENERGY][i] = (energy[0] + energy[2]) + (energy[1] + energy[3]);
        search->cells[LAG_RE][i] = (straight[0] + straight[2]) + (straight[1] + straight[3]);
        search->cells[LAG_IM][i] = (crossed[0] + crossed[2]) - (crossed[1] + crossed[3]);
    }
}

// Each window is summed afresh: a running sum would carry a huge sample's rounding on for ever.
static void sum_symbols(stbc_search* search, int count)
{
    for (int moment = 0; moment < MOMENTS; moment++) {
        float* restrict sums = search->symbols[moment];
        const float* restrict cells = search->cells[moment];
        memcpy(sums, cells, count * sizeof *sums);
        for (int j = 1; j < search->cells_per_symbol; j++)
            for (int i = 0; i < count; i++)
                sums[i] += cells[i + j];
    }
}

static void add_agreement(stbc_search* search, int count)
{
    const int w = search->cells_per_symbol;
    const float per_sample = 1.F / (float)(w * search->cell);
    const float share = 2.F / (float)search->waveform->rx;
    const float* restrict re = search->symbols[SUM_RE];
    const float* restrict im = search->symbols[SUM_IM];
    const float* restrict energy = search->symbols[ENERGY];
    const float* restrict lag_re = search->symbols[LAG_RE];
    const float* restrict lag_im = search->symbols[LAG_IM];
    float* restrict out_re = search->agreement[0];
    float* restrict out_im = search->agreement[1];
    for (int a = 0; a < count; a++) {
        const int b = a + w;
        const int c = b + w;
        // Every symbol's mean is taken off.
        const float mean_re = (re[a] - re[c]) * re[b] + (im[a] - im[c]) * im[b];
        const float mean_im = (re[a] + re[c]) * im[b] - (im[a] + im[c]) * re[b];
        const float mean_energy = re[a] * re[a] + im[a] * im[a] + re[c] * re[c] + im[c] * im[c] +
                                  2 * (re[b] * re[b] + im[b] * im[b]);
        // The excess over 1 outweighs rounding when there is nothing but DC.
        const float total =
            1.0001F * (energy[a] + 2 * energy[b] + energy[c]) - mean_energy * per_sample;
        const float weight = share / (total + FLT_MIN);
        out_re[a] += (lag_re[a] - lag_re[b] - mean_re * per_sample) * weight;
        out_im[a] += (lag_im[a] - lag_im[b] - mean_im * per_sample) * weight;
    }
}

static bool refill(stbc_search* search, const stbc_history* history)
{
    const int64_t spare = history->end - search->position - 3 * search->waveform->symbol_length;
    if (spare < 0)
        return false;
    const int count = (int)stbc_min(BATCH, (size_t)spare / search->cell + 1);
    const int w = search->cells_per_symbol;
    for (int part = 0; part < 2; part++)
        memset(search->agreement[part], 0, count * sizeof(float));
    for (int antenna = 0; antenna < search->waveform->rx; antenna++) {
        sum_cells(search, stbc_history_at(history, antenna, search->position), count + 3 * w - 1);
        sum_symbols(search, count + 2 * w);
        add_agreement(search, count);
    }
    search->used = 0;
    search->count = count;
    return true;
}

bool stbc_search_next(stbc_search* search, const stbc_history* history, stbc_candidate* found)
{
    // A window that holds only part of a preamble gives a lesser peak, and would pass acquisition.
    const int hold = 11 * search->waveform->symbol_length / 4;
    while (search->used < search->count || refill(search, history)) {
        const float re = search->agreement[0][search->used];
        const float im = search->agreement[1][search->used++];
        const float power = re * re + im * im;
        const int64_t position = search->position;
        search->position += search->cell;
        if (power > THRESHOLD * search->floor && power > search->peak_power) {
            search->peak = (stbc_candidate){position, CMPLXF(re, im)};
            search->peak_power = power;
        }
        const float floor = search->floor;
        search->floor += FLOOR_STEP * ((power < 3 * floor ? power : 3 * floor) - floor);
        search->floor = (float)stbc_clamp(search->floor, search->least_floor, search->most_floor);
        if (search->peak_power > 0 && position - search->peak.start >= hold) {
            *found = search->peak;
            search->peak_power = 0;
            return true;
        }
    }
    return false;
}
