// SPDX-License-Identifier: GPL-3.0-or-later
// pda-fast with a matrix in each lane. Matrices need different numbers of iterations, so each
// passes through three sets of lanes: it is prepared with a full set of others, moves to the first
// active lane that falls idle, and then waits with the finished until there is a full set to write
// out.
#include "kernels/code_map.h"
#include "kernels/pda_fast_step.h"
#include "kernels/soft_qam.h"

vint pda_fast_iterate(pda_state* state, vcomplex* gram, vcomplex* matched, vcomplex* work)
{
    const stbc_code* code = &state->link->code;
    const int n = code->n;
    const matrix sides = padded(work, n);
    const vfloat shift = pda_fast_shift(state);
    const bool has_means = state->priors || any_lane(state->iteration > 0);
    if (has_means)
        map_symbols(code, state->prior_means, sides);
    else
        memcpy(work, matched, padded_size(n) * sizeof *work);
    for (int i = 0; has_means && i < n; i++) {
        for (int j = 0; j < n; j++) {
            vcomplex* side = at(sides, i, j);
            side->re = at(padded(matched, n), i, j)->re + shift * side->re;
            side->im = at(padded(matched, n), i, j)->im + shift * side->im;
        }
    }
    const vfloat trace = solve_shifted(gram, shift, n, sides, n, work + padded_size(n));
    unmap_matrix(code, sides, state->equalised);
    return pda_fast_step(state, trace, work);
}

typedef struct {
    const stbc_link* link;
    int n;
    vcomplex* work;
    const stbc_problem* next;
    const stbc_problem* end;

    struct {
        vcomplex* gram;
        vcomplex* matched;
        vfloat noise_variance;
        const stbc_problem* first;
        int taken, count;
    } prepared;

    pda_state active;
    vcomplex* gram;                             // G = H^H H: the upper triangle, padded
    vcomplex* matched;                          // Z = H^H Y, padded
    const stbc_problem* active_problems[LANES]; // NULL where idle

    struct {
        vcomplex* equalised;
        vfloat variance;
        vfloat scaling;
        const stbc_problem* problems[LANES];
        int count;
    } finished;
} pipeline;

// Lanes where `mask` is set take the lane `from` of the source.
typedef struct {
    vint mask, from;
} lane_move;

static void move_lanes(const lane_move* move, const void* source, int length, void* target)
{
    const vint mask = move->mask;
    const vint from = move->from;
    const vfloat* in = source;
    vfloat* out = target;
    for (int i = 0; i < length; i++)
        out[i] = vselect(mask, vpermute(in[i], from), out[i]);
}

static void prepare(pipeline* p)
{
    const int n = p->n;
    const int rx = p->link->rx;
    const int used = lanes_for(p->end - p->next);
    const void* channels[LANES];
    const void* received[LANES];
    vfloat gain = {0};
    for (int lane = 0; lane < used; lane++) {
        channels[lane] = p->next[lane].channel;
        received[lane] = p->next[lane].received;
        gain[lane] = p->next[lane].gain;
        p->prepared.noise_variance[lane] = p->next[lane].noise_variance;
    }
    const matrix h = packed(p->work, n);
    const matrix y = packed(p->work + rx * n, n);
    load_lanes(channels, used, 2 * rx * n, gain, h.data);
    product(padded(p->prepared.gram, n), transposed(h), h, n, rx, n, CONJUGATE | UPPER);
    load_lanes(received, used, 2 * rx * n, gain, y.data);
    product(padded(p->prepared.matched, n), transposed(h), y, n, rx, n, CONJUGATE);

    p->prepared.first = p->next;
    p->prepared.taken = 0;
    p->prepared.count = used;
    p->next += used;
}

// Moves prepared matrices to idle lanes, until either kind runs out.
static void admit(pipeline* p)
{
    lane_move move = {0};
    for (int lane = 0; lane < LANES && p->prepared.taken < p->prepared.count; lane++) {
        if (p->active_problems[lane])
            continue;
        move.mask[lane] = -1;
        move.from[lane] = p->prepared.taken;
        p->active_problems[lane] = p->prepared.first + p->prepared.taken++;
    }
    const int n = p->n;
    for (int i = 0; i < n; i++)
        move_lanes(&move, at(padded(p->prepared.gram, n), i, i), 2 * (n - i),
                   at(padded(p->gram, n), i, i));
    move_lanes(&move, p->prepared.matched, 2 * padded_size(n), p->matched);
    move_lanes(&move, &p->prepared.noise_variance, 1, &p->active.noise_variance);
    p->active.iteration &= ~move.mask;
}

static vint busy_lanes(const pipeline* p)
{
    vint busy = {0};
    for (int lane = 0; lane < LANES; lane++)
        busy[lane] = p->active_problems[lane] ? -1 : 0;
    return busy;
}

static void write_out(pipeline* p)
{
    const int count = p->n * p->n;
    const int used = p->finished.count;
    void* llrs[LANES];
    void* symbols[LANES];
    bool symbols_wanted = false;
    for (int lane = 0; lane < used; lane++) {
        llrs[lane] = p->finished.problems[lane]->llrs;
        symbols[lane] = p->finished.problems[lane]->symbols;
        symbols_wanted |= symbols[lane] != NULL;
    }
    posterior_llrs(&p->link->constellation, p->finished.equalised, p->finished.variance, NULL,
                   count, (vfloat*)p->work);
    const int bits = count * p->link->constellation.bits;
    if (any_lane(p->finished.scaling > 0))
        scale_llrs(p->finished.scaling, bits, (vfloat*)p->work);
    store_lanes(p->work, bits, llrs, used);
    if (symbols_wanted)
        store_lanes(p->finished.equalised, 2 * count, symbols, used);
    p->finished.count = 0;
}

static void retire(pipeline* p, vint done)
{
    const vfloat scaling = pda_fast_llr_scaling(&p->active);
    while (any_lane(done)) {
        lane_move move = {0};
        for (int lane = 0; lane < LANES && p->finished.count < LANES; lane++) {
            if (!done[lane])
                continue;
            const int place = p->finished.count++;
            move.mask[place] = -1;
            move.from[place] = lane;
            p->finished.problems[place] = p->active_problems[lane];
            p->active_problems[lane] = NULL;
            done[lane] = 0;
        }
        move_lanes(&move, p->active.equalised, 2 * p->n * p->n, p->finished.equalised);
        move_lanes(&move, &p->active.equalised_variance, 1, &p->finished.variance);
        move_lanes(&move, &scaling, 1, &p->finished.scaling);
        if (p->finished.count == LANES)
            write_out(p);
    }
}

static vint iterate(pipeline* p)
{
    const vint done = pda_fast_iterate(&p->active, p->gram, p->matched, p->work);
    if (any_lane(done))
        pda_fast_reset(&p->active, done);
    return done;
}

void TIERED(pda_fast_by_lanes)(const stbc_link* link, int iterations, const stbc_problem* problems,
                               size_t count, void* scratch)
{
    const int n = link->code.n;
    pipeline p = {.link = link, .n = n, .next = problems, .end = problems + count};
    p.active = (pda_state){link, iterations, .count = n * n, .ending = pda_ending_for(iterations)};
    p.prepared.gram = carve(&scratch, padded_size(n));
    p.prepared.matched = carve(&scratch, padded_size(n));
    p.active.equalised = carve(&scratch, n * n);

    // Lanes that never get a matrix compute on zeros.
    char* const cleared = scratch;
    p.gram = carve(&scratch, padded_size(n));
    p.matched = carve(&scratch, padded_size(n));
    p.active.prior_means = carve(&scratch, n * n);
    p.finished.equalised = carve(&scratch, n * n);
    memset(cleared, 0, (char*)scratch - cleared);
    p.active.noise_variance = p.active.prior_variance = p.finished.variance = splat(1);
    p.work = scratch;

    for (;;) {
        while (any_lane(~busy_lanes(&p))) {
            if (p.prepared.taken == p.prepared.count) {
                if (p.next == p.end)
                    break;
                prepare(&p);
            }
            admit(&p);
        }
        const vint busy = busy_lanes(&p);
        if (!any_lane(busy))
            break;
        retire(&p, busy & iterate(&p));
    }
    if (p.finished.count > 0)
        write_out(&p);
}
