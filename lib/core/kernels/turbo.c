// SPDX-License-Identifier: GPL-3.0-or-later
// Max-log-MAP decoding of the LTE turbo code in 16 bits. A window starts and ends with the metrics
// that its neighbours reached in the iteration before.
#include "kernels/tier.h"
#include "kernels/vector.h"

enum {
    SUBCARRIERS = 2 * LANES,
    STATES = STBC_TURBO_STATES,
    IMPOSSIBLE = -6000,
    GAIN_LIMIT = 1364, // keeps the extrinsic values within +-1023
    STRIDE = 4, // the most steps between normalisations for which no sum of two metrics overflows
    // The widest vectors would overflow the nearest cache, so their forward metrics are kept only
    // this often, and made again on the way back. The others lack the registers for that.
    KEPT_EVERY = LANES == 16 ? 4 : 1
};

typedef int16_t vshort __attribute__((vector_size(2 * SUBCARRIERS), may_alias));

INLINE vshort short_max(vshort a, vshort b)
{
#ifdef X86
    return (vshort)X86(max_epi16)((x86_integers)a, (x86_integers)b);
#else
    return ((a > b) & a) | ((a <= b) & b);
#endif
}

INLINE vshort short_min(vshort a, vshort b)
{
#ifdef X86
    return (vshort)X86(min_epi16)((x86_integers)a, (x86_integers)b);
#else
    return -short_max(-a, -b);
#endif
}

// With state = 4 s1 + 2 s2 + s3, and a the bit that is fed into the register.
INLINE int next_state(int state, int a)
{
    return a << 2 | state >> 1;
}

INLINE int input_bit(int state, int a)
{
    return (a ^ state >> 1 ^ state) & 1;
}

INLINE int parity_bit(int state, int a)
{
    return (a ^ state >> 2 ^ state) & 1;
}

INLINE vshort add_branch(vshort metric, int state, int a, vshort input, vshort parity)
{
    if (input_bit(state, a) && parity_bit(state, a))
        return metric + (input + parity);
    if (input_bit(state, a))
        return metric + input;
    if (parity_bit(state, a))
        return metric + parity;
    return metric;
}

INLINE void normalise(vshort* metrics)
{
    UNROLL for (int state = STATES - 1; state >= 0; state--) metrics[state] -= metrics[0];
}

typedef struct {
    const stbc_windows* systematic;
    const stbc_windows* parity;
    const stbc_windows* others_extrinsic;
    const stbc_window_permutation* from_other;
    stbc_windows* extrinsic;
    stbc_windows* posterior;     // NULL unless it is wanted
    stbc_windows* parity_gained; // likewise, and only with the posterior
    int16_t tail[STATES];
    stbc_boundaries* known;
} constituent;

INLINE vshort* lanes_of(const stbc_windows row, size_t first)
{
    return (vshort*)(row + first);
}

// `groups` has the bytes from `rows` at which the sources of each group of lanes start.
INLINE vshort pick_lanes(const void* rows, const uint16_t* groups, const uint16_t* sources)
{
    const char* bytes = rows;
#if LANES == 16
    return (vshort)_mm512_permutexvar_epi16(
        _mm512_srli_epi16((__m512i)vload(sources), 1),
        (__m512i)vload(bytes + (groups[0] & -sizeof(stbc_windows))));
#elif LANES == 8
    return (vshort)_mm256_shuffle_epi8(_mm256_loadu2_m128i((const __m128i*)(bytes + groups[1]),
                                                           (const __m128i*)(bytes + groups[0])),
                                       (__m256i)vload(sources));
#else
    const int16_t* group = (const int16_t*)(bytes + groups[0]);
    vshort picked;
    UNROLL for (int lane = 0; lane < SUBCARRIERS; lane++) picked[lane] =
        group[sources[lane] / 2 % STBC_LANE_GROUP];
    return picked;
#endif
}

INLINE vshort permuted(const stbc_window_permutation* permutation, const stbc_windows* rows,
                       size_t step, size_t first)
{
    return pick_lanes(rows, permutation->groups[step] + first / STBC_LANE_GROUP,
                      permutation->lanes[step] + first);
}

INLINE vshort from_neighbours(const stbc_windows row, const stbc_lane_sources sources, int first)
{
    const int group_bits = sizeof(stbc_windows) - STBC_LANE_GROUP * sizeof *row;
    const uint16_t groups[2] = {sources[first] & group_bits,
                                sources[first + SUBCARRIERS - 1] & group_bits};
    return pick_lanes(row, groups, sources + first);
}

// A pass over some of the lanes keeps its priors side by side.
INLINE vshort* prior_at(const stbc_trellis* trellis, size_t step)
{
    return (vshort*)trellis->prior + step;
}

// The forward metrics before step start + i. Where i is 0, the first is zero and is not written.
INLINE vshort* kept_at(const stbc_trellis* trellis, size_t start, int i)
{
    return (vshort*)trellis->forward + start * (STATES / KEPT_EVERY) + i / KEPT_EVERY * STATES;
}

INLINE void step_forward(vshort* metrics, vshort input, vshort parity)
{
    vshort reached[STATES];
    UNROLL for (int state = 0; state < STATES; state++)
    {
        const int from = 2 * state % STATES;
        const int a = state >> 2;
        reached[state] = short_max(add_branch(metrics[from], from, a, input, parity),
                                   add_branch(metrics[from + 1], from + 1, a, input, parity));
    }
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] = reached[state];
}

// It fetches the priors too, while it waits for its own chain of steps.
INLINE void start_stride(stbc_trellis* trellis, const constituent* code, size_t start, int count,
                         size_t first, vshort* metrics)
{
    UNROLL for (int i = 0; i < STRIDE; i++)
    {
        if (i >= count)
            break;
        const size_t step = start + i;
        const vshort prior = permuted(code->from_other, code->others_extrinsic, step, first) +
                             *lanes_of(code->systematic[step], first);
        *prior_at(trellis, step) = prior;
        if (i % KEPT_EVERY == 0)
            UNROLL for (int state = i == 0; state < STATES; state++)
                kept_at(trellis, start, i)[state] = metrics[state];
        step_forward(metrics, prior, *lanes_of(code->parity[step], first));
    }
    normalise(metrics);
}

static void run_forward(stbc_trellis* trellis, const constituent* given, int first,
                        stbc_boundaries* next)
{
    const constituent code = *given; // or the stores could change it, for all the compiler knows
    vshort metrics[STATES];
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] =
        from_neighbours(code.known->forward[state], trellis->earlier, first);
    normalise(metrics);
    const size_t rest = trellis->steps % STRIDE, whole = trellis->steps - rest;
    for (size_t start = 0; start < whole; start += STRIDE)
        start_stride(trellis, &code, start, STRIDE, first, metrics);
    if (rest)
        start_stride(trellis, &code, whole, (int)rest, first, metrics);
    UNROLL for (int state = 0; state < STATES; state++) * lanes_of(next->forward[state], first) =
        metrics[state];
}

// Three quarters of it makes up for max-log's overconfidence.
INLINE vshort scaled_extrinsic(vshort gained)
{
    const vshort zero = {0};
    const vshort limited = short_min(short_max(gained, zero - GAIN_LIMIT), zero + GAIN_LIMIT);
#if LANES >= 8
    return (vshort)X86(mulhrs_epi16)((x86_integers)limited, (x86_integers)(zero + (3 << 13)));
#else
    return (3 * limited + 2) >> 2;
#endif
}

// Writes the best path through a branch with each input and parity bit: [input][parity].
INLINE void step_backward(vshort* metrics, vshort input, vshort parity, const vshort* forward,
                          vshort best[2][2])
{
    vshort reached[STATES];
    bool met[2][2] = {0};
    UNROLL for (int state = 0; state < STATES; state++)
    {
        vshort onward[2];
        UNROLL for (int a = 0; a < 2; a++)
        {
            onward[a] = add_branch(metrics[next_state(state, a)], state, a, input, parity);
            const vshort path = forward[state] + onward[a];
            vshort* rival = &best[input_bit(state, a)][parity_bit(state, a)];
            *rival = met[input_bit(state, a)][parity_bit(state, a)] ? short_max(*rival, path)
                                                                    : (vshort)path;
            met[input_bit(state, a)][parity_bit(state, a)] = true;
        }
        reached[state] = short_max(onward[0], onward[1]);
    }
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] = reached[state];
}

typedef enum { EXTRINSIC, POSTERIOR, PARITY } outputs;

// Returns the lanes where the decision is weak or has changed.
INLINE vshort finish_step(const stbc_trellis* trellis, const constituent* code, int step, int first,
                          const vshort* forward, vshort* metrics, outputs wanted)
{
    const vshort input = *prior_at(trellis, step);
    const vshort parity = *lanes_of(code->parity[step], first);
    vshort best[2][2] = {0};
    step_backward(metrics, input, parity, forward, best);
    const vshort llr = short_max(best[1][0], best[1][1]) - short_max(best[0][0], best[0][1]);
    *lanes_of(code->extrinsic[step], first) = scaled_extrinsic(llr - input);
    if (wanted == EXTRINSIC)
        return (vshort){0};
    *lanes_of(code->posterior[step], first) = llr;
    if (wanted == PARITY)
        *lanes_of(code->parity_gained[step], first) = scaled_extrinsic(
            short_max(best[0][1], best[1][1]) - short_max(best[0][0], best[1][0]) - parity);
    const vshort sign = llr >> 15;
    return ((input ^ sign) - sign) | ((llr ^ sign) - STBC_TYPICAL_SOFT / 2);
}

INLINE vshort finish_stride(const stbc_trellis* trellis, const constituent* code, int start,
                            int count, int first, vshort* metrics, outputs wanted)
{
    vshort unsettled = {0};
    UNROLL for (int kept = STRIDE - KEPT_EVERY; kept >= 0; kept -= KEPT_EVERY)
    {
        if (kept >= count)
            continue;
        vshort forward[KEPT_EVERY][STATES] = {0};
        UNROLL for (int state = kept == 0; state < STATES; state++) forward[0][state] =
            kept_at(trellis, start, kept)[state];
        const int step = start + kept;
        UNROLL for (int i = 1; i < KEPT_EVERY; i++)
        {
            UNROLL for (int state = 0; state < STATES; state++) forward[i][state] =
                forward[i - 1][state];
            if (kept + i < count)
                step_forward(forward[i], *prior_at(trellis, step + i - 1),
                             *lanes_of(code->parity[step + i - 1], first));
        }
        UNROLL for (int i = KEPT_EVERY - 1; i >= 0; i--)
        {
            if (kept + i < count)
                unsettled |=
                    finish_step(trellis, code, step + i, first, forward[i], metrics, wanted);
        }
    }
    normalise(metrics);
    return unsettled;
}

INLINE vshort run_backward(const stbc_trellis* trellis, const constituent* given, int first,
                           stbc_boundaries* next, outputs wanted)
{
    const constituent code = *given;
    vshort metrics[STATES];
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] =
        from_neighbours(code.known->backward[state], trellis->later, first);
    const int rest = trellis->steps % STRIDE;
    int start = trellis->steps - rest;
    vshort unsettled =
        rest ? finish_stride(trellis, &code, start, rest, first, metrics, wanted) : (vshort){0};
    while ((start -= STRIDE) >= 0)
        unsettled |= finish_stride(trellis, &code, start, STRIDE, first, metrics, wanted);
    UNROLL for (int state = 0; state < STATES; state++) * lanes_of(next->backward[state], first) =
        metrics[state];
    return unsettled >> 15;
}

// With the posterior, returns whether every decision is firm, and as its prior had it.
static bool decode_constituent(stbc_trellis* trellis, const constituent* code)
{
    // The circle of neighbours brings these to the block's two ends.
    for (int state = 0; state < STATES; state++) {
        code->known->forward[state][trellis->windows - 1] = state == 0 ? 0 : IMPOSSIBLE;
        code->known->backward[state][0] = code->tail[state];
    }
    stbc_boundaries next = {0};
    bool settled = true;
    for (int first = 0; first < trellis->windows; first += SUBCARRIERS) {
        run_forward(trellis, code, first, &next);
        const vshort unsettled =
            code->parity_gained ? run_backward(trellis, code, first, &next, PARITY)
            : code->posterior   ? run_backward(trellis, code, first, &next, POSTERIOR)
                                : run_backward(trellis, code, first, &next, EXTRINSIC);
        for (int lane = 0; lane < SUBCARRIERS && first + lane < trellis->windows; lane++)
            settled &= !unsettled[lane];
    }
    *code->known = next;
    return settled;
}

static constituent start_constituent(const stbc_trellis* trellis, stbc_trellis_memory* memory,
                                     int index)
{
    const stbc_windows* soft = (const stbc_windows*)trellis->soft;
    constituent code = {
        .systematic = index ? (const stbc_windows*)trellis->interleaved_systematic : soft,
        .parity = soft + (1 + index) * trellis->steps,
        .others_extrinsic = index ? (const void*)trellis->gained : (const void*)memory->extrinsic,
        .from_other = index ? &trellis->interleave : &trellis->deinterleave,
        .known = &memory->boundaries[index]};
    const int16_t* tail = soft[3 * trellis->steps] + 6 * index;
    for (int state = 0; state < STATES; state++)
        for (int step = 0, at = state; step < 3; step++, at = next_state(at, 0))
            code.tail[state] = (int16_t)(code.tail[state] + input_bit(at, 0) * tail[2 * step] +
                                         parity_bit(at, 0) * tail[2 * step + 1]);
    return code;
}

// out = in, permuted, plus `added` unless that is NULL.
INLINE void permute(const stbc_trellis* trellis, const stbc_window_permutation* permutation,
                    const stbc_windows* in, const stbc_windows* added, stbc_windows* out)
{
    for (int step = 0; step < trellis->steps; step++)
        for (int first = 0; first < trellis->windows; first += SUBCARRIERS)
            *lanes_of(out[step], first) = permuted(permutation, in, step, first) +
                                          (added ? *lanes_of(added[step], first) : (vshort){0});
}

bool TIERED(turbo_decode)(stbc_trellis* trellis, stbc_trellis_memory* memory, int iterations,
                          bool until_stable, bool soft_output)
{
    const int steps = trellis->steps;
    const stbc_windows* systematic = (const stbc_windows*)trellis->soft;
    stbc_windows* gained = (stbc_windows*)trellis->gained;
    constituent codes[2] = {start_constituent(trellis, memory, 0),
                            start_constituent(trellis, memory, 1)};
    if (!memory->started) {
        memset(memory->boundaries, 0, sizeof memory->boundaries);
        memset(memory->extrinsic, 0, steps * sizeof(stbc_windows));
    }
    memory->started = true;
    permute(trellis, &trellis->interleave, systematic, NULL, trellis->interleaved_systematic);
    bool stable = false;
    bool second_settled = false;
    for (int iteration = 0; iteration < iterations && !(until_stable && stable); iteration++) {
        const bool last = iteration == iterations - 1;
        for (int i = 0; i < 2; i++) {
            codes[i].extrinsic = i ? memory->extrinsic : gained;
            codes[i].posterior =
                last || until_stable ? (i ? trellis->spare : trellis->posterior) : NULL;
            codes[i].parity_gained = last && soft_output ? gained + (1 + i) * steps : NULL;
        }
        const bool first_settled = decode_constituent(trellis, &codes[0]);
        if (first_settled && second_settled && until_stable)
            return true;
        second_settled = decode_constituent(trellis, &codes[1]);
        stable = first_settled && second_settled;
    }
    permute(trellis, &trellis->deinterleave, (const stbc_windows*)trellis->spare, NULL,
            trellis->posterior);
    if (soft_output) {
        permute(trellis, &trellis->deinterleave, codes[0].others_extrinsic,
                (const stbc_windows*)gained, gained);
        memset(gained[3 * steps], 0, sizeof(stbc_windows));
    }
    return stable;
}

void TIERED(turbo_decisions)(const stbc_trellis* trellis, uint8_t* bytes)
{
    // Each window gathers eight steps at a time in its own lane. A window need not be whole bytes.
    const int steps = trellis->steps;
    const int windows = trellis->windows;
    alignas(64) stbc_windows octets[STBC_TURBO_STEPS / 8] = {0};
    for (int step = 0; step < steps; step += 8) {
        for (int first = 0; first < windows; first += SUBCARRIERS) {
            vshort octet = {0};
            for (int i = step; i < step + 8 && i < steps; i++)
                octet = octet + octet - (*lanes_of(trellis->posterior[i], first) > 0);
            *lanes_of(octets[step / 8], first) = octet;
        }
    }
    unsigned waiting = 0;
    int count = 0;
    for (int window = 0; window < windows; window++) {
        const int lane = stbc_window_lane(windows, window);
        if (steps % 8 == 0) {
            for (int i = 0; i < steps / 8; i++)
                *bytes++ = (uint8_t)octets[i][lane];
            continue;
        }
        for (int step = 0; step < steps; step += 8) {
            const int length = steps - step < 8 ? steps - step : 8;
            waiting = waiting << length | (unsigned)octets[step / 8][lane];
            count += length;
            if (count >= 8)
                *bytes++ = (uint8_t)(waiting >> (count -= 8));
        }
    }
}
