// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/algebra.h"

typedef struct {
    int rx, n;
    matrix gram;    // sum of w conj(X) X^T
    matrix sides;   // H0^T + sum of w conj(X) Y^T: transposed, so that H^T is the unknown
    matrix sent;    // X
    matrix samples; // Y; also carries H in and out
} normal_equations;

static void copy(matrix from, matrix to, int rows, int columns)
{
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            *at(to, i, j) = *at(from, i, j);
}

static void add_matrix(const normal_equations* e, const stbc_refit* frames, int used, int index)
{
    const void* sent[LANES];
    const void* received[LANES];
    vfloat weight = {0};
    for (int lane = 0; lane < used; lane++) {
        const stbc_refit* frame = &frames[lane];
        weight[lane] = frame->weights[index];
        sent[lane] = frame->sent + (size_t)index * e->n * e->n;
        // Zero times NaN is NaN, so an unused matrix is replaced by any finite one.
        received[lane] =
            weight[lane] > 0 ? frame->received + (size_t)index * e->rx * e->n : frame->prior;
    }
    load_lanes(sent, used, 2 * e->n * e->n, vsqrt(weight), e->sent.data);
    load_lanes(received, used, 2 * e->rx * e->n, vsqrt(weight), e->samples.data);
    product(e->gram, e->sent, transposed(e->sent), e->n, e->n, e->n,
            CONJUGATE | ACCUMULATE | UPPER);
    product(e->sides, e->sent, transposed(e->samples), e->n, e->n, e->rx, CONJUGATE | ACCUMULATE);
}

void TIERED(refit)(int rx, int n, int matrices, stbc_refit* frames, size_t count, void* scratch)
{
    normal_equations e = {.rx = rx, .n = n};
    e.gram = padded(carve(&scratch, padded_size(n)), n);
    e.sides = packed(carve(&scratch, n * (rx | 1)), rx | 1);
    e.sent = packed(carve(&scratch, n * n), n);
    e.samples = packed(carve(&scratch, rx * n), n);

    for (size_t first = 0; first < count; first += LANES, frames += LANES) {
        const int used = lanes_for(count - first);
        const void* priors[LANES];
        void* channels[LANES];
        for (int lane = 0; lane < used; lane++) {
            priors[lane] = frames[lane].prior;
            channels[lane] = frames[lane].channel;
        }
        load_lanes(priors, used, 2 * rx * n, splat(1), e.samples.data);
        copy(transposed(e.samples), e.sides, n, rx);
        memset(e.gram.data, 0, padded_size(n) * sizeof(vcomplex));
        for (int index = 0; index < matrices; index++)
            add_matrix(&e, frames, used, index);

        const vfloat trace = solve_shifted(e.gram.data, splat(1), n, e.sides, rx, scratch);
        copy(transposed(e.sides), e.samples, rx, n);
        store_lanes(e.samples.data, 2 * rx * n, channels, used);
        for (int lane = 0; lane < used; lane++)
            frames[lane].error_ratio = trace[lane] / (float)n;
    }
}
