// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/search.h"

#include "support/numbers.h"

// Sums are taken over cells of an eighth of the FFT; a symbol has at most 12.
enum { BATCH = 512, MAX_CELLS = BATCH + 3 * 12 + STBC_MAX_LANES, MAX_BLOCKS = BATCH / 8 + 6 };
enum { CELL_SUMS = 5 };

// Noise passes this multiple of its mean square about once in 3000 symbols.
static const float THRESHOLD = 8;
// The mean square follows the input, as antennas that hear the same signal do not average out.
static const float FLOOR_STEP = 1.F / 128;
// A preamble may raise it by no more than a value of this many times itself would.
static const float MAX_FLOOR_PULL = 3;
// Whatever the input, a metric of this size is a candidate: that of a preamble at -2 dB.
static const float SURE_METRIC = 0.4F;
// In symbols. A window that holds only part of a preamble gives a lesser peak, and would pass
// acquisition, so a peak stands only if no higher one comes within this.
static const double HOLD = 2.75;

// A beam on which a burst's preamble has this metric is enough to search through that burst.
static const float MIN_BEAM_METRIC = 0.7F;
// On one beam, a pilot can look half like a preamble. So a candidate there needs this share of
// the burst's own metric.
static const float MIN_SHARE_IN_PILOT = 0.75F;
// In symbols after a burst: where a burst that follows at once is found. The batch ends there, as
// the rest of it would be of no use.
enum { USUAL_GAP = 11 };

typedef struct {
    float re[BATCH], im[BATCH];
} metrics;

struct stbc_search {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    int cell, cells_per_symbol;
    float min_floor;
    stbc_history nulled; // in blocks of a symbol's length, counted from the stream's start

    int64_t position; // of the next metric to look at
    int64_t skim_end; // before it, the search listens to the beam alone
    int64_t pilot_end;
    float beam_power; // of the metric of the burst's own preamble
    stbc_beam beam;
    stbc_complex* beam_samples;
    float floor, floor_before_peak;
    stbc_candidate peak;
    float peak_power; // 0 while there is no peak

    int used, count;
    metrics plain, after_nulling;
    bool any_nulled;
    stbc_nulling nullings[MAX_BLOCKS]; // if so, of each block
    float cells[CELL_SUMS][MAX_CELLS];
};

stbc_search* stbc_search_create(const stbc_waveform* waveform, const stbc_kernels* kernels,
                                stbc_arena* arena)
{
    stbc_search* search = STBC_TAKE(arena, stbc_search, 1);
    if (search) {
        search->waveform = waveform;
        search->kernels = kernels;
        search->cell = waveform->fft_size / 8;
        search->cells_per_symbol = waveform->symbol_length / search->cell;
        // The metric's mean square in noise that differs from antenna to antenna.
        search->min_floor = 0.5F / (float)(waveform->symbol_length * waveform->rx);
        search->nulled.capacity = (size_t)MAX_BLOCKS * waveform->symbol_length;
        search->nulled.samples =
            STBC_TAKE(arena, stbc_complex, waveform->rx * search->nulled.capacity);
        search->beam_samples = STBC_TAKE(arena, stbc_complex, (size_t)MAX_CELLS * search->cell);
    }
    return search;
}

void stbc_search_restart(stbc_search* search, int64_t position)
{
    search->position = position;
    search->skim_end = INT64_MIN / 2;
    search->floor = search->min_floor;
    search->peak_power = 0;
    search->used = search->count = 0;
}

int64_t stbc_search_position(const stbc_search* search)
{
    return search->peak_power > 0 ? search->peak.start : search->position;
}

static void clear(metrics* out, int count)
{
    const size_t bytes = stbc_min(count + STBC_MAX_LANES, BATCH) * sizeof(float);
    memset(out->re, 0, bytes);
    memset(out->im, 0, bytes);
}

static void add_metrics(stbc_search* search, const stbc_complex* samples, int count, int antennas,
                        metrics* out)
{
    const int w = search->cells_per_symbol;
    // The last symbol's cells need no lag, and there may be no samples for it.
    search->kernels->sum_cells(samples, search->cell, count + 3 * w - 1, count + 2 * w - 1,
                               search->waveform->symbol_length, search->cells[0], MAX_CELLS);
    search->kernels->add_timing_metric(search->cells[0], MAX_CELLS, search->cell, w, count,
                                       2.F / (float)antennas, out->re, out->im);
}

static void measure(stbc_search* search, const stbc_history* history, int count, metrics* out)
{
    const int rx = search->waveform->rx;
    clear(out, count);
    for (int r = 0; r < rx; r++)
        add_metrics(search, stbc_history_at(history, r, search->position), count, rx, out);
}

static void measure_beam(stbc_search* search, const stbc_history* history, int64_t first, int count,
                         metrics* out)
{
    const stbc_beam* beam = &search->beam;
    const stbc_complex* samples = stbc_history_at(history, beam->first, first);
    if (beam->antennas > 1) {
        search->kernels->combine(samples, history->capacity, beam->weights, beam->antennas,
                                 (size_t)(count + 3 * search->cells_per_symbol - 1) * search->cell,
                                 search->beam_samples);
        samples = search->beam_samples;
    }
    clear(out, count);
    add_metrics(search, samples, count, 1, out);
}

static bool beam_shows(stbc_search* search, const stbc_history* history,
                       const stbc_candidate* burst)
{
    metrics own;
    measure_beam(search, history, burst->start, 1, &own);
    search->beam_power = stbc_norm(CMPLXF(own.re[0], own.im[0]));
    return search->beam_power > MIN_BEAM_METRIC * MIN_BEAM_METRIC;
}

// Tries two single antennas, and then a beam that nulls an interferer.
static bool find_beam(stbc_search* search, const stbc_history* history, const stbc_candidate* burst)
{
    const stbc_waveform* w = search->waveform;
    for (int i = 0; i < 2; i++) {
        search->beam = (stbc_beam){.first = i * w->rx / 2, .antennas = 1};
        if (beam_shows(search, history, burst))
            return true;
    }
    if (burst->nulling != STBC_NULL_DIRECTIONS)
        return false;
    search->beam = stbc_nulling_beam(search->kernels, history, w->rx, burst->start,
                                     (size_t)STBC_REPEATS * w->symbol_length);
    return beam_shows(search, history, burst);
}

void stbc_search_skim(stbc_search* search, const stbc_history* history, const stbc_candidate* burst,
                      int tx, int64_t end)
{
    const bool was_skimming = search->position < search->skim_end;
    const bool skims = burst->nulling != STBC_NULL_FREQUENCIES && find_beam(search, history, burst);
    if (!skims && !was_skimming)
        return;
    search->skim_end =
        skims ? end - STBC_PREAMBLE_SYMBOLS * search->waveform->symbol_length : search->position;
    search->pilot_end =
        burst->start + (STBC_PREAMBLE_SYMBOLS + tx) * search->waveform->symbol_length;
    search->used = search->count;
    search->floor = search->floor_before_peak; // it gets no time to recover from the preamble
}

static int64_t block_start(const stbc_search* search, int64_t position)
{
    const int64_t block = search->waveform->symbol_length;
    return position - (position % block + block) % block;
}

// Returns false, and writes nothing, if no block before `end` needs it.
static bool null_blocks(stbc_search* search, const stbc_history* history, int64_t end)
{
    const int rx = search->waveform->rx;
    const int block = search->waveform->symbol_length;
    const int64_t first = search->nulled.first = block_start(search, search->position);
    const int blocks = (int)((end - first + block - 1) / block);
    stbc_nulling* how = search->nullings;
    bool any = false;
    for (int i = 0; i < blocks; i++) {
        how[i] = stbc_choose_nulling(search->kernels, history, rx, first + i * block, block);
        any |= how[i] != STBC_NULL_NOTHING;
    }
    for (int i = 0; any && i < blocks; i++) {
        const int64_t at = first + i * block;
        if (how[i] != STBC_NULL_NOTHING)
            stbc_null_other_signals(search->kernels, history, rx, at, block, how[i],
                                    &search->nulled);
        for (int r = 0; how[i] == STBC_NULL_NOTHING && r < rx; r++)
            memcpy(stbc_history_at(&search->nulled, r, at), stbc_history_at(history, r, at),
                   block * sizeof(stbc_complex));
    }
    return any;
}

static bool refill(stbc_search* search, const stbc_history* history)
{
    const int window = 3 * search->waveform->symbol_length;
    const int64_t spare =
        block_start(search, history->end - STBC_NULLING_REACH) - search->position - window;
    if (spare < 0)
        return false;
    const bool skims = search->position < search->skim_end;
    const int64_t to_go = search->skim_end +
                          (skims ? 0 : USUAL_GAP * search->waveform->symbol_length) - 1 -
                          search->position;
    const int count = (int)stbc_min(
        BATCH, (size_t)(to_go >= 0 && to_go < spare ? to_go : spare) / search->cell + 1);
    if (skims)
        measure_beam(search, history, search->position, count, &search->plain);
    else
        measure(search, history, count, &search->plain);
    search->any_nulled =
        !skims &&
        null_blocks(search, history, search->position + (count - 1) * search->cell + window);
    if (search->any_nulled)
        measure(search, &search->nulled, count, &search->after_nulling);
    search->used = 0;
    search->count = count;
    return true;
}

static stbc_candidate next_metric(stbc_search* search)
{
    const int i = search->used++;
    const stbc_complex plain = CMPLXF(search->plain.re[i], search->plain.im[i]);
    const stbc_complex nulled = CMPLXF(search->after_nulling.re[i], search->after_nulling.im[i]);
    if (!search->any_nulled)
        return (stbc_candidate){search->position, plain, STBC_NULL_NOTHING};
    // A narrow signal is alike from symbol to symbol, so its plain metric is large by chance.
    const stbc_nulling* how = search->nullings + (search->position - search->nulled.first) /
                                                     search->waveform->symbol_length;
    const int narrow = (how[0] == STBC_NULL_FREQUENCIES) + (how[1] == STBC_NULL_FREQUENCIES) +
                       (how[2] == STBC_NULL_FREQUENCIES);
    if (narrow > 1)
        return (stbc_candidate){search->position, nulled, STBC_NULL_FREQUENCIES};
    const bool better = stbc_norm(nulled) > stbc_norm(plain);
    return (stbc_candidate){search->position, better ? nulled : plain,
                            better ? STBC_NULL_DIRECTIONS : STBC_NULL_NOTHING};
}

// Passes over the beam's metrics that are no candidates, but for the batch's last.
static void skip_quiet_cells(stbc_search* search)
{
    const metrics* m = &search->plain;
    int i = search->used;
    while (i < search->count - 1 &&
           !(m->re[i] * m->re[i] + m->im[i] * m->im[i] > SURE_METRIC * SURE_METRIC))
        i++;
    search->position += (int64_t)(i - search->used) * search->cell;
    search->used = i;
}

static float next_floor(const stbc_search* search, float power)
{
    const float highest = SURE_METRIC * SURE_METRIC / THRESHOLD;
    const float pull = MAX_FLOOR_PULL * search->floor;
    const float floor =
        search->floor + FLOOR_STEP * ((power < pull ? power : pull) - search->floor);
    return floor > highest ? highest : floor > search->min_floor ? floor : search->min_floor;
}

static float threshold_on_beam(const stbc_search* search)
{
    return search->position < search->pilot_end
               ? MIN_SHARE_IN_PILOT * MIN_SHARE_IN_PILOT * search->beam_power
               : SURE_METRIC * SURE_METRIC;
}

bool stbc_search_next(stbc_search* search, const stbc_history* history, stbc_candidate* found)
{
    const int hold = (int)(HOLD * search->waveform->symbol_length);
    while (search->used < search->count || refill(search, history)) {
        const bool skims = search->position < search->skim_end;
        if (skims && search->peak_power == 0)
            skip_quiet_cells(search);
        const stbc_candidate here = next_metric(search);
        const float power = stbc_norm(here.metric);
        search->position += search->cell;
        if (search->peak_power == 0)
            search->floor_before_peak = search->floor;
        if (power > (skims ? threshold_on_beam(search) : THRESHOLD * search->floor) &&
            power > search->peak_power) {
            search->peak = here;
            search->peak_power = power;
        }
        search->floor = skims ? search->floor : next_floor(search, power);
        if (search->peak_power > 0 && here.start - search->peak.start >= hold) {
            *found = search->peak;
            search->peak_power = 0;
            return true;
        }
    }
    return false;
}
