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

// Inside a burst with a metric as high as this, so many antennas do to find the next preamble.
static const float MIN_SPARSE_METRIC = 0.7F;
enum { SPARSE_ANTENNAS = 2 };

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
    int64_t sparse_end;
    float floor;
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
    }
    return search;
}

void stbc_search_restart(stbc_search* search, int64_t position)
{
    search->position = search->sparse_end = position;
    search->floor = search->min_floor;
    search->peak_power = 0;
    search->used = search->count = 0;
}

void stbc_search_skim(stbc_search* search, const stbc_candidate* burst, int64_t end)
{
    const bool strong = stbc_norm(burst->metric) > MIN_SPARSE_METRIC * MIN_SPARSE_METRIC &&
                        burst->nulling == STBC_NULL_NOTHING;
    if (strong && search->waveform->rx > SPARSE_ANTENNAS) {
        search->sparse_end = end - STBC_PREAMBLE_SYMBOLS * search->waveform->symbol_length;
        search->used = search->count;
    }
}

static bool is_sparse(const stbc_search* search)
{
    return search->position < search->sparse_end;
}

int64_t stbc_search_position(const stbc_search* search)
{
    return search->peak_power > 0 ? search->peak.start : search->position;
}

static void measure(stbc_search* search, const stbc_history* history, int count, metrics* out)
{
    const int w = search->cells_per_symbol;
    memset(out->re, 0, count * sizeof(float));
    memset(out->im, 0, count * sizeof(float));
    const int rx = search->waveform->rx;
    const int antennas = is_sparse(search) ? SPARSE_ANTENNAS : rx;
    for (int i = 0; i < antennas; i++) {
        const int antenna = i * rx / antennas;
        // The last symbol's cells need no lag, and there may be no samples for it.
        search->kernels->sum_cells(stbc_history_at(history, antenna, search->position),
                                   search->cell, count + 3 * w - 1, count + 2 * w - 1,
                                   search->waveform->symbol_length, search->cells[0], MAX_CELLS);
        search->kernels->add_timing_metric(search->cells[0], MAX_CELLS, search->cell, w, count,
                                           2.F / (float)antennas, out->re, out->im);
    }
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
    const int64_t sparse = search->sparse_end - 1 - search->position;
    const int count = (int)stbc_min(
        BATCH, (size_t)(sparse >= 0 && sparse < spare ? sparse : spare) / search->cell + 1);
    measure(search, history, count, &search->plain);
    search->any_nulled =
        !is_sparse(search) &&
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

bool stbc_search_next(stbc_search* search, const stbc_history* history, stbc_candidate* found)
{
    const int hold = (int)(HOLD * search->waveform->symbol_length);
    const float max_floor = SURE_METRIC * SURE_METRIC / THRESHOLD;
    while (search->used < search->count || refill(search, history)) {
        const stbc_candidate here = next_metric(search);
        const float power = stbc_norm(here.metric);
        const bool sparse = is_sparse(search);
        search->position += search->cell;
        if (power > THRESHOLD * (sparse ? max_floor : search->floor) &&
            power > search->peak_power) {
            search->peak = here;
            search->peak_power = power;
        }
        const float pull = (sparse ? 1 : MAX_FLOOR_PULL) * search->floor;
        const float floor =
            search->floor + FLOOR_STEP * ((power < pull ? power : pull) - search->floor);
        search->floor = floor > max_floor           ? max_floor
                        : floor > search->min_floor ? floor
                                                    : search->min_floor;
        if (search->peak_power > 0 && here.start - search->peak.start >= hold) {
            *found = search->peak;
            search->peak_power = 0;
            return true;
        }
    }
    return false;
}
