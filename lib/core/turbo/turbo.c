// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/turbo.h>

#include "kernels/kernels.h"
#include "support/arena.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "turbo/block_sizes.h"
#include "turbo/constituent.h"
#include "turbo/rate_matching.h"
#include "turbo/soft_output.h"

#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_ITERATIONS = 8,
    LLRS_AT_ONCE = 128, // few, so that the next ones are fetched while these are placed
    MAX_STREAM = STBC_TURBO_MAX_BITS + 4,
    // Shorter windows lose gain at high rates, where the trellis forgets its start slowly.
    SHORTEST_WINDOW = 96
};

// Steps in a unit of LLR. It leaves room for 64 units, and costs no measurable gain.
static const float EXACT_SCALE = 8;
// A decision with a smaller LLR is wrong more than once in fifty times.
static const float DOUBTFUL_LLR = 4;

struct stbc_turbo {
    stbc_arena arena;
    const stbc_kernels* kernels;
    int iterations;
    bool exhaustive;
    stbc_puncturing code;
    bool repeats; // some bits
    int block_size;

    uint16_t permutation[STBC_TURBO_MAX_BITS];
    uint16_t sources[STBC_TURBO_MAX_CODED_BITS];
    uint8_t streams[3 * MAX_STREAM];

    stbc_trellis trellis;
    stbc_trellis_memory memory;
    uint16_t soft_places[STBC_TURBO_MAX_CODED_BITS];        // in trellis.soft, of each coded bit
    alignas(64) int16_t as_sent[STBC_TURBO_MAX_CODED_BITS]; // soft values on their way in or out
};

// Where the trellis keeps a position of one stream.
static int soft_place(const stbc_trellis* trellis, int stream, int position)
{
    const int steps = trellis->steps;
    const int beyond = position - steps * trellis->windows;
    if (beyond >= 0)
        return 3 * steps * STBC_TURBO_WINDOWS + 3 * beyond + stream;
    return (stream * steps + position % steps) * STBC_TURBO_WINDOWS +
           stbc_window_lane(trellis->windows, position / steps);
}

static void set_source(stbc_window_permutation* permutation, int step, int lane, int source_step,
                       int source_lane)
{
    permutation->lanes[step][lane] = stbc_lane_source(source_lane);
    permutation->groups[step][lane / STBC_LANE_GROUP] =
        (uint16_t)(sizeof(int16_t) * (source_step * STBC_TURBO_WINDOWS + source_lane -
                                      source_lane % STBC_LANE_GROUP));
}

static void lay_out_trellis(stbc_turbo* turbo)
{
    stbc_trellis* trellis = &turbo->trellis;
    const int size = turbo->block_size;
    trellis->windows = STBC_TURBO_WINDOWS;
    while (trellis->windows > 1 && size < trellis->windows * SHORTEST_WINDOW)
        trellis->windows /= 2;
    const int windows = trellis->windows;
    const int steps = trellis->steps = size / windows;

    // LTE's interleavers send the same step of every window to the same step of every window.
    for (int step = 0; step < steps; step++) {
        const int source_step = turbo->permutation[step] % steps;
        for (int window = 0; window < STBC_TURBO_WINDOWS; window++) {
            const int lane = stbc_window_lane(windows, window);
            const int source = stbc_window_lane(
                windows,
                window < windows ? turbo->permutation[window * steps + step] / steps : window);
            set_source(&trellis->interleave, step, lane, source_step, source);
            set_source(&trellis->deinterleave, source_step, source, step, lane);
        }
    }
    for (int window = 0; window < STBC_TURBO_WINDOWS; window++) {
        const int lane = stbc_window_lane(windows, window);
        const int next =
            window < windows ? stbc_window_lane(windows, (window + 1) % windows) : lane;
        trellis->later[lane] = stbc_lane_source(next);
        trellis->earlier[next] = stbc_lane_source(lane);
    }
    for (int i = 0; i < turbo->code.coded_bits; i++)
        turbo->soft_places[i] = (uint16_t)soft_place(trellis, turbo->sources[i] / (size + 4),
                                                     turbo->sources[i] % (size + 4));
}

bool stbc_turbo_configure(stbc_turbo* turbo, const stbc_turbo_settings* settings, stbc_error* error)
{
    stbc_fec fec;
    if (!stbc_check_given("turbo", turbo, error) ||
        !stbc_check_given("settings", settings, error) ||
        !stbc_check_range("bits", settings->bits, 1, STBC_TURBO_MAX_BITS, error) ||
        !stbc_check_range("coded_bits", settings->coded_bits, settings->bits + 1,
                          STBC_TURBO_MAX_CODED_BITS, error) ||
        (settings->iterations != 0 &&
         !stbc_check_range("iterations", settings->iterations, 1, 100, error)) ||
        !stbc_read_fec(settings->fec, &fec, error) ||
        (settings->qam != 0 && !stbc_check_qam(settings->qam, error)))
        return false;
    const stbc_puncturing code = {settings->bits, settings->coded_bits, fec,
                                  __builtin_ctz(settings->qam ? settings->qam : 4),
                                  settings->interleave};
    const bool same_code =
        code.bits == turbo->code.bits && code.coded_bits == turbo->code.coded_bits &&
        code.fec == turbo->code.fec && code.symbol_bits == turbo->code.symbol_bits &&
        code.interleave == turbo->code.interleave;
    turbo->code = code;
    turbo->iterations = settings->iterations ? settings->iterations : DEFAULT_ITERATIONS;
    turbo->exhaustive = settings->exhaustive;
    if (same_code)
        return true;

    const stbc_block_size block = stbc_block_size_for(settings->bits);
    turbo->block_size = block.size;
    for (int i = 0; i < block.size; i++)
        turbo->permutation[i] = (uint16_t)stbc_block_permute(&block, i);
    turbo->repeats = stbc_match_rate(&code, block.size, turbo->sources);
    lay_out_trellis(turbo);
    return true;
}

stbc_turbo* stbc_turbo_create(const stbc_turbo_settings* settings, stbc_error* error)
{
    stbc_turbo* turbo = stbc_arena_create_owner(sizeof *turbo, error);
    if (turbo)
        turbo->kernels = stbc_select_kernels(error);
    return stbc_arena_finish_owner(
        turbo, turbo && turbo->kernels && stbc_turbo_configure(turbo, settings, error), error);
}

void stbc_turbo_destroy(stbc_turbo* turbo)
{
    stbc_arena_destroy_owner(turbo);
}

void stbc_turbo_encode(stbc_turbo* turbo, const uint8_t* bits, uint8_t* coded)
{
    const int size = turbo->block_size;
    const int length = size + 4;
    const int fillers = size - turbo->code.bits;
    uint8_t* streams = turbo->streams;
    memset(streams, 0, fillers);
    for (int i = fillers; i < size; i++)
        streams[i] = bits[i - fillers] & 1;

    uint8_t* second = streams + 2 * length;
    _Pragma("GCC unroll 8") for (int i = 0; i < size; i++) second[i] =
        streams[turbo->permutation[i]];
    uint8_t tails[12];
    stbc_constituent_encode(streams, size, streams + length, tails);
    stbc_constituent_encode(second, size, second, tails + 6);
    for (int i = 0; i < 12; i++)
        streams[i % 3 * length + size + i / 3] = tails[i];
    const int coded_bits = turbo->code.coded_bits;
    _Pragma("GCC unroll 8") for (int i = 0; i < coded_bits; i++) coded[i] =
        streams[turbo->sources[i]];
}

// Four at a time, as a load costs as much as a store.
static void scatter(const int16_t* values, const uint16_t* places, int count, int16_t* out)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        uint64_t four_values, four_places;
        memcpy(&four_values, values + i, sizeof four_values);
        memcpy(&four_places, places + i, sizeof four_places);
        _Pragma("GCC unroll 4") for (int shift = 0; shift < 64; shift += 16)
            out[(uint16_t)(four_places >> shift)] = (int16_t)(four_values >> shift);
    }
    for (; i < count; i++)
        out[places[i]] = values[i];
}

// For a code so slow that it repeats its bits.
static void accumulate(const int16_t* values, const uint16_t* places, int count, int16_t* out)
{
    for (int i = 0; i < count; i++) {
        const int sum = out[places[i]] + values[i];
        if (sum >= -STBC_SOFT_LIMIT && sum <= STBC_SOFT_LIMIT)
            out[places[i]] = (int16_t)sum;
    }
}

static void gather(const int16_t* values, const uint16_t* places, int count, int16_t* out)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        uint64_t four_values = 0, four_places;
        memcpy(&four_places, places + i, sizeof four_places);
        _Pragma("GCC unroll 4") for (int shift = 0; shift < 64; shift += 16) four_values |=
            (uint64_t)(uint16_t)values[(uint16_t)(four_places >> shift)] << shift;
        memcpy(out + i, &four_values, sizeof four_values);
    }
    for (; i < count; i++)
        out[i] = values[places[i]];
}

static stbc_llr_runs one_run(const stbc_turbo* turbo)
{
    return (stbc_llr_runs){turbo->code.coded_bits, .runs = 1};
}

// The next few of a codeword's LLRs, from bit `first` on. Writes where they start in the layout.
static stbc_llr_runs next_piece(stbc_llr_runs layout, int first, size_t* start)
{
    if (layout.runs == 1) {
        *start = (size_t)first;
        return (stbc_llr_runs){(int)stbc_min(LLRS_AT_ONCE, layout.length - first), .runs = 1};
    }
    const int run = first / layout.length;
    *start = run * layout.step;
    layout.runs = (int)stbc_min((LLRS_AT_ONCE - 1) / layout.length + 1, layout.runs - run);
    return layout;
}

void stbc_turbo_load(stbc_turbo* turbo, const float* llrs, stbc_llr_runs layout, bool exact)
{
    turbo->memory.started = false;
    stbc_trellis* trellis = &turbo->trellis;
    const int count = turbo->code.coded_bits;
    const int fillers = turbo->block_size - turbo->code.bits;
    const float scale = exact ? EXACT_SCALE : turbo->kernels->llr_scale(llrs, layout);
    memset(trellis->soft, 0, sizeof(int16_t) * (3 * trellis->steps + 1) * STBC_TURBO_WINDOWS);
    for (int first = 0, length; first < count; first += length) {
        size_t start;
        const stbc_llr_runs piece = next_piece(layout, first, &start);
        length = piece.length * piece.runs;
        turbo->kernels->quantise_llrs(llrs + start, piece, scale, turbo->as_sent);
        if (!turbo->repeats)
            scatter(turbo->as_sent, turbo->soft_places + first, length, trellis->soft);
        else
            accumulate(turbo->as_sent, turbo->soft_places + first, length, trellis->soft);
    }
    for (int i = 0; i < fillers; i++)
        trellis->soft[soft_place(trellis, 0, i)] = trellis->soft[soft_place(trellis, 1, i)] =
            -STBC_SOFT_LIMIT;
}

void stbc_turbo_iterate(stbc_turbo* turbo, stbc_trellis_memory* memory, int iterations,
                        bool soft_output)
{
    turbo->kernels->turbo_decode(&turbo->trellis, memory ? memory : &turbo->memory, iterations,
                                 false, soft_output);
}

void stbc_turbo_decided_bytes(stbc_turbo* turbo, uint8_t* bytes)
{
    turbo->kernels->turbo_decisions(&turbo->trellis, turbo->streams);
    memcpy(bytes, turbo->streams + (turbo->block_size - turbo->code.bits) / 8,
           turbo->code.bits / 8);
}

void stbc_turbo_decided_bits(stbc_turbo* turbo, uint8_t* bits)
{
    uint8_t bytes[STBC_TURBO_MAX_BITS / 8];
    turbo->kernels->turbo_decisions(&turbo->trellis, bytes);
    for (int i = 0; i < turbo->block_size / 8; i++)
        stbc_unpack_bits(bytes[i], turbo->streams + 8 * i);
    memcpy(bits, turbo->streams + turbo->block_size - turbo->code.bits, turbo->code.bits);
}

int stbc_turbo_message_bit(const stbc_turbo* turbo, int coded_bit)
{
    const int source = turbo->sources[coded_bit];
    return source < turbo->block_size ? source - (turbo->block_size - turbo->code.bits) : -1;
}

bool stbc_turbo_find_doubtful(const stbc_turbo* turbo, int places[STBC_DOUBTFUL_BITS])
{
    const stbc_trellis* trellis = &turbo->trellis;
    int sizes[STBC_DOUBTFUL_BITS + 1]; // rising, with room for one that drops out
    int found[STBC_DOUBTFUL_BITS + 1];
    int count = 0, in_doubt = 0;
    for (int step = 0; step < trellis->steps; step++) {
        for (int lane = 0; lane < trellis->windows; lane++) {
            const int size = abs(trellis->posterior[step][lane]);
            in_doubt += (float)size < DOUBTFUL_LLR * EXACT_SCALE;
            if (in_doubt > STBC_DOUBTFUL_BITS)
                return false;
            int at = count;
            for (; at > 0 && sizes[at - 1] > size; at--) {
                sizes[at] = sizes[at - 1];
                found[at] = found[at - 1];
            }
            sizes[at] = size;
            found[at] = step * STBC_TURBO_WINDOWS + lane;
            count += count < STBC_DOUBTFUL_BITS;
        }
    }
    memcpy(places, found, STBC_DOUBTFUL_BITS * sizeof *places);
    return true;
}

void stbc_turbo_flip(stbc_turbo* turbo, int place)
{
    int16_t* llr =
        &turbo->trellis.posterior[place / STBC_TURBO_WINDOWS][place % STBC_TURBO_WINDOWS];
    *llr = (int16_t)(*llr > 0 ? -1 : 1);
}

void stbc_turbo_extrinsic(stbc_turbo* turbo, stbc_llr_runs layout, float* llrs)
{
    for (int first = 0, length; first < turbo->code.coded_bits; first += length) {
        size_t start;
        const stbc_llr_runs piece = next_piece(layout, first, &start);
        length = piece.length * piece.runs;
        gather(turbo->trellis.gained, turbo->soft_places + first, length, turbo->as_sent);
        turbo->kernels->soft_to_priors(turbo->as_sent, EXACT_SCALE, piece, llrs + start);
    }
}

void stbc_turbo_certain_priors(stbc_turbo* turbo, const uint8_t* coded, stbc_llr_runs layout,
                               float* llrs)
{
    int16_t* restrict soft = turbo->as_sent;
    for (int i = 0, count = turbo->code.coded_bits; i < count; i++)
        soft[i] = (int16_t)((2 * coded[i] - 1) * STBC_SOFT_LIMIT);
    turbo->kernels->soft_to_priors(soft, EXACT_SCALE, layout, llrs);
}

bool stbc_turbo_decode(stbc_turbo* turbo, const float* llrs, uint8_t* bits)
{
    stbc_turbo_load(turbo, llrs, one_run(turbo), false);
    const bool stable = turbo->kernels->turbo_decode(&turbo->trellis, &turbo->memory,
                                                     turbo->iterations, !turbo->exhaustive, false);
    stbc_turbo_decided_bits(turbo, bits);
    return stable;
}

void stbc_turbo_decode_soft(stbc_turbo* turbo, const float* llrs, uint8_t* bits, float* extrinsic)
{
    stbc_turbo_load(turbo, llrs, one_run(turbo), true);
    stbc_turbo_iterate(turbo, NULL, turbo->iterations, true);
    stbc_turbo_decided_bits(turbo, bits);
    stbc_turbo_extrinsic(turbo, one_run(turbo), extrinsic);
}
