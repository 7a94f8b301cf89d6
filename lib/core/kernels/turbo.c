// SPDX-License-Identifier: GPL-3.0-or-later
// Max-log-MAP decoding of the LTE turbo code in 16 bits. A window starts and ends with the metrics
// that its neighbours reached in the iteration before.
#include "kernels/tier.h"
#include "kernels/vector.h"

enum {
    WIDTH = 2 * LANES,
    STATES = STBC_TURBO_STATES,
    IMPOSSIBLE = -6000,
    EXTRINSIC_LIMIT = 1023,
    TYPICAL_SOFT = 32 // quantise_llrs puts the geometric mean here
};

typedef int16_t vshort __attribute__((vector_size(2 * WIDTH), may_alias));

INLINE vshort short_max(vshort a, vshort b)
{
#ifdef X86
    return (vshort)X86(max_epi16)((x86_integers)a, (x86_integers)b);
#else
    return ((a > b) & a) | ((a <= b) & b);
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

INLINE void normalise(vshort* metrics, const vshort* from)
{
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] = from[state] - from[0];
}

// The metrics at both ends of every window of one constituent code. A row has room before and
// after, so that a window can write to its neighbour's place.
typedef struct {
    int16_t start[STATES][STBC_TURBO_WINDOWS + 1];
    int16_t end[STATES][STBC_TURBO_WINDOWS + 1];
} boundaries;

typedef struct {
    const stbc_windows* parity;
    int16_t tail[STATES];
    boundaries known;
} constituent;

INLINE vshort* lanes_of(const stbc_windows row, int first)
{
    return (vshort*)(row + first);
}

static void run_forward(stbc_trellis* trellis, const constituent* code, int first, boundaries* next)
{
    vshort metrics[STATES];
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] =
        (vshort)vload(code->known.start[state] + first);
    vshort* saved = (vshort*)trellis->forward;
    for (int step = 0; step < trellis->steps; step++) {
        const vshort input = *lanes_of(trellis->prior[step], first);
        const vshort parity = *lanes_of(code->parity[step], first);
        vshort reached[STATES];
        UNROLL for (int state = 0; state < STATES; state++)
        {
            *saved++ = metrics[state];
            const int from = 2 * state % STATES;
            const int a = state >> 2;
            reached[state] = short_max(add_branch(metrics[from], from, a, input, parity),
                                       add_branch(metrics[from + 1], from + 1, a, input, parity));
        }
        normalise(metrics, reached);
    }
    UNROLL for (int state = 0; state < STATES; state++)
        memcpy(next->start[state] + first + 1, &metrics[state], sizeof(vshort));
}

// Writes extrinsic and posterior values. Returns the lanes where a decision is weak or has changed.
static vshort run_backward(stbc_trellis* trellis, const constituent* code, int first,
                           boundaries* next, stbc_windows* posterior)
{
    const vshort zero = {0};
    vshort metrics[STATES];
    UNROLL for (int state = 0; state < STATES; state++) metrics[state] =
        (vshort)vload(code->known.end[state] + first + 1);
    vshort unsettled = zero;
    for (int step = trellis->steps - 1; step >= 0; step--) {
        const vshort* forward = (const vshort*)trellis->forward + step * STATES;
        const vshort input = *lanes_of(trellis->prior[step], first);
        const vshort parity = *lanes_of(code->parity[step], first);
        vshort reached[STATES];
        vshort best[2];
        UNROLL for (int state = 0; state < STATES; state++)
        {
            vshort onward[2];
            UNROLL for (int a = 0; a < 2; a++)
            {
                onward[a] = add_branch(metrics[next_state(state, a)], state, a, input, parity);
                const int bit = input_bit(state, a);
                const vshort path = forward[state] + onward[a];
                best[bit] = state == 0 ? path : short_max(best[bit], path);
            }
            reached[state] = short_max(onward[0], onward[1]);
        }
        normalise(metrics, reached);

        const vshort llr = best[1] - best[0];
        // Three quarters of the extrinsic value makes up for max-log's overconfidence.
        const vshort gained = llr - input;
        const vshort scaled = short_max(gained - ((gained + 2) >> 2), zero - EXTRINSIC_LIMIT);
        *lanes_of(trellis->extrinsic[step], first) = -short_max(-scaled, zero - EXTRINSIC_LIMIT);
        *lanes_of(posterior[step], first) = llr;
        const vshort sign = llr >> 15;
        unsettled |= ((input ^ sign) - sign) | ((llr ^ sign) - TYPICAL_SOFT / 2);
    }
    UNROLL for (int state = 0; state < STATES; state++)
        memcpy(next->end[state] + first, &metrics[state], sizeof(vshort));
    return unsettled >> 15;
}

// Returns whether every decision is firm, and as its prior had it.
static bool decode_constituent(stbc_trellis* trellis, constituent* code, stbc_windows* posterior)
{
    for (int state = 0; state < STATES; state++) {
        code->known.start[state][0] = state == 0 ? 0 : IMPOSSIBLE;
        code->known.end[state][trellis->windows] = code->tail[state];
    }
    boundaries next = {0};
    bool settled = true;
    for (int first = 0; first < trellis->windows; first += WIDTH) {
        run_forward(trellis, code, first, &next);
        const vshort unsettled = run_backward(trellis, code, first, &next, posterior);
        for (int lane = 0; lane < WIDTH && first + lane < trellis->windows; lane++)
            settled &= !unsettled[lane];
    }
    code->known = next;
    return settled;
}

static constituent start_constituent(const stbc_trellis* trellis, int index)
{
    const stbc_windows* soft = (const stbc_windows*)trellis->soft;
    constituent code = {.parity = soft + (1 + index) * trellis->steps};
    const int16_t* tail = soft[3 * trellis->steps] + 6 * index;
    for (int state = 0; state < STATES; state++)
        for (int step = 0, at = state; step < 3; step++, at = next_state(at, 0))
            code.tail[state] = (int16_t)(code.tail[state] + input_bit(at, 0) * tail[2 * step] +
                                         parity_bit(at, 0) * tail[2 * step + 1]);
    return code;
}

static void permute(const stbc_trellis* trellis, const stbc_window_permutation* permutation,
                    stbc_windows* in, stbc_windows* out)
{
    for (int step = 0; step < trellis->steps; step++) {
        const int16_t* from = in[permutation->steps[step]];
#if LANES == 16
        *lanes_of(out[step], 0) = (vshort)_mm512_permutexvar_epi16(
            (__m512i)*lanes_of(permutation->windows[step], 0), (__m512i)*lanes_of(from, 0));
#else
        for (int window = 0; window < trellis->windows; window++)
            out[step][window] = from[permutation->windows[step][window]];
#endif
    }
}

static void add_systematic(const stbc_trellis* trellis, stbc_windows* values)
{
    for (int i = 0; i < trellis->steps * STBC_TURBO_WINDOWS / WIDTH; i++)
        ((vshort*)values)[i] += ((const vshort*)trellis->soft)[i];
}

bool TIERED(turbo_decode)(stbc_trellis* trellis, int iterations, bool exhaustive)
{
    constituent codes[2] = {start_constituent(trellis, 0), start_constituent(trellis, 1)};
    memset(trellis->prior, 0, trellis->steps * sizeof(stbc_windows));
    bool stable = false;
    bool second_settled = false;
    for (int iteration = 0; iteration < iterations && (exhaustive || !stable); iteration++) {
        if (iteration > 0)
            permute(trellis, &trellis->deinterleave, trellis->extrinsic, trellis->prior);
        add_systematic(trellis, trellis->prior);
        const bool first_settled = decode_constituent(trellis, &codes[0], trellis->posterior);
        if (first_settled && second_settled && !exhaustive)
            return true;

        add_systematic(trellis, trellis->extrinsic);
        permute(trellis, &trellis->interleave, trellis->extrinsic, trellis->prior);
        second_settled = decode_constituent(trellis, &codes[1], trellis->spare);
        stable = first_settled && second_settled;
    }
    permute(trellis, &trellis->deinterleave, trellis->spare, trellis->posterior);
    return stable;
}

// The scale follows the LLRs' geometric mean, which a few huge ones do not sway. It is found from
// the bits of the floats, in integers, so that every tier finds the same.
void TIERED(quantise_llrs)(const float* llrs, int count, int16_t* soft)
{
    uint32_t log_sum = 0;
    uint32_t used = 0;
    for (int i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &llrs[i], sizeof bits);
        const uint32_t log_size = (bits & INT32_MAX) >> 19;
        const uint32_t counts = log_size > 16 * 16 && log_size < 255 * 16;
        log_sum += counts * log_size;
        used += counts;
    }
    const uint32_t typical_bits = (used ? log_sum / used : 127 * 16) << 19;
    float typical;
    memcpy(&typical, &typical_bits, sizeof typical);
    // However sure most bits are, keep the doubtful ones to half a unit of LLR.
    const float scale = typical < TYPICAL_SOFT / 2.F ? TYPICAL_SOFT / typical : 2;

    for (int first = 0; first < count; first += LANES) {
        const int length = count - first < LANES ? count - first : LANES;
        vfloat values = {0};
        if (length == LANES)
            values = vload(llrs + first);
        else
            memcpy(&values, llrs + first, length * sizeof(float));
        values = vselect(vabs(values) >= 0, values * scale, splat(0));
        typedef int16_t vnarrow __attribute__((vector_size(2 * LANES)));
        const vnarrow narrow = __builtin_convertvector(
            __builtin_convertvector(vround(vclamp(values, -STBC_SOFT_LIMIT, STBC_SOFT_LIMIT)),
                                    vint),
            vnarrow);
        if (length == LANES)
            memcpy(soft + first, &narrow, sizeof narrow);
        else
            memcpy(soft + first, &narrow, length * sizeof(int16_t));
    }
}
