// SPDX-License-Identifier: GPL-3.0-or-later
// pda-fast on one matrix at a time, with its antennas across the lanes. Everything is transposed: a
// row is a time slot. Symbol d[u][v] is in lane u % LANES of entry u / LANES * n + v.
#include "kernels/fourier.h"
#include "kernels/pda_fast_step.h"
#include "kernels/row_algebra.h"
#include "kernels/soft_qam.h"

// Once the symbols' interference is below this share of the noise, a matched filter is as good as
// the MMSE filter to 0.07 dB, and needs no inverse.
static const float WEAK_INTERFERENCE = 0.15F;

typedef struct {
    pda_state state;
    float spread; // the variance of G's eigenvalues, whose mean is 1
    vcomplex* gram;
    vcomplex* matched;
    vcomplex* inverse;
    vcomplex* sides;
    vcomplex* work;
} row_detector;

INLINE void prepare(row_detector* self, const stbc_problem* problem, int n)
{
    const int rx = self->state.link->rx;
    const float* channel = (const float*)problem->channel;
    for (int i = 0; i < rx * n / LANES; i++) {
        const vfloat first = vload(channel + 2 * i * LANES);
        const vfloat second = vload(channel + (2 * i + 1) * LANES);
        self->work[i] = (vcomplex){SHUFFLE(vint, first, second, EVEN_LANES) * problem->gain,
                                   SHUFFLE(vint, first, second, ODD_LANES) * -problem->gain};
    }
    multiply_rows(self->gram, scalars_of_columns(problem->channel, n), self->work, n, rx,
                  problem->gain);
    multiply_rows(self->matched, scalars_of_columns(problem->received, n), self->work, n, rx,
                  problem->gain);
    vcomplex energy = {0};
    for (int i = 0; i < n * n / LANES; i++)
        energy = (vcomplex){energy.re + self->gram[i].re * self->gram[i].re,
                            energy.im + self->gram[i].im * self->gram[i].im};
    self->spread = __builtin_fmaxf(lane_sum(energy.re + energy.im) / (float)n - 1, 0);
    self->state.noise_variance = splat(problem->noise_variance);
    self->state.iteration = (vint){0};
}

// Applies gamma where diagonal u has wrapped round by column c.
INLINE vcomplex wrap(const stbc_code* code, vcomplex x, int n, int block, int c, bool inverse)
{
    if (code->plain)
        return x;
    const vint wrapped = lane_numbers() >= n - c - block * LANES;
    const vcomplex turned = rotate(x, code->gamma, inverse);
    return (vcomplex){vselect(wrapped, turned.re, x.re), vselect(wrapped, turned.im, x.im)};
}

// sides = matched_share Z + shift map(m)
INLINE void add_priors(row_detector* self, const stbc_code* code, float matched_share, float shift,
                       int n)
{
    const int width = n / LANES;
    vcomplex* restrict diagonals = self->work;
    const vcomplex* means = self->state.prior_means;
    for (int block = 0; block < width; block++) {
        vcomplex x[STBC_MAX_TX];
        UNROLL for (int v = 0; v < n; v++) x[reverse_bits(v, n)] =
            twist(code, means[block * n + v], v, false);
        fourier_transform(x, n, code->roots, false);
        UNROLL for (int c = 0; c < n; c++) diagonals[c * width + block] =
            wrap(code, x[c], n, block, c, false);
    }
    vcomplex* restrict sides = self->sides;
    const vcomplex* matched = self->matched;
    UNROLL for (int c = 0; c < n; c++)
    {
        UNROLL for (int j = 0; j < width; j++)
        {
            const vcomplex prior = rotated_block(diagonals + c * width, n, j, (n - c) % n);
            const int i = c * width + j;
            sides[i] = (vcomplex){matched_share * matched[i].re + shift * prior.re,
                                  matched_share * matched[i].im + shift * prior.im};
        }
    }
}

INLINE void unmap_rows(const stbc_code* code, const vcomplex* rows, int n,
                       vcomplex* restrict symbols)
{
    const int width = n / LANES;
    for (int block = 0; block < width; block++) {
        vcomplex x[STBC_MAX_TX];
        UNROLL for (int c = 0; c < n; c++) x[reverse_bits(c, n)] =
            wrap(code, rotated_block(rows + c * width, n, block, c), n, block, c, true);
        fourier_transform(x, n, code->roots, true);
        UNROLL for (int v = 0; v < n; v++) symbols[block * n + v] = twist(code, x[v], v, true);
    }
}

// Returns whether the matrix is done.
INLINE bool iterate(row_detector* self, int n)
{
    pda_state* state = &self->state;
    const stbc_code* code = &state->link->code;
    const float shift = pda_fast_shift(state)[0];
    const bool has_priors = state->iteration[0] > 0;
    const bool is_weak = has_priors && self->spread < WEAK_INTERFERENCE * shift;
    if (has_priors)
        add_priors(self, code, is_weak ? 0 : 1, is_weak ? 1 : shift, n);
    const float divisor = shift + 1 + self->spread;
    const float trace = is_weak ? (float)n * (1 - 1 / divisor) / shift
                                : invert_rows(self->inverse, self->gram, shift, n);
    multiply_rows(self->work, scalars_of_rows(has_priors ? self->sides : self->matched, n),
                  is_weak ? self->gram : self->inverse, n, n, -1 / (is_weak ? divisor : 1 + shift));
    // X = M + (Z - G M) / divisor, which with that trace gives r = m + unmap(Z - G M).
    for (int i = 0; is_weak && i < n * n / LANES; i++) {
        self->work[i].re += self->sides[i].re + self->matched[i].re * (1 / divisor);
        self->work[i].im += self->sides[i].im + self->matched[i].im * (1 / divisor);
    }
    unmap_rows(code, self->work, n, state->equalised);
    return pda_fast_step(state, splat(trace), self->work)[0];
}

static void write_out(const row_detector* self, const stbc_problem* problem, int n)
{
    const pda_state* state = &self->state;
    const int bits = state->link->constellation.bits;
    vfloat* llrs = (vfloat*)self->work;
    posterior_llrs(&state->link->constellation, state->equalised, state->equalised_variance, NULL,
                   state->count, llrs);
    const vfloat scaling = pda_fast_llr_scaling(state);
    if (scaling[0] > 0)
        scale_llrs(scaling, state->count * bits, llrs);
    for (int u = 0; u < n; u += LANES) {
        store_strided(llrs + u / LANES * n * bits, n * bits, problem->llrs + u * n * bits, LANES);
        if (problem->symbols)
            store_strided(state->equalised + u / LANES * n, 2 * n, problem->symbols + u * n, LANES);
    }
}

INLINE void detect(row_detector* self, const stbc_problem* problems, size_t count, int n)
{
    for (const stbc_problem* problem = problems; problem < problems + count; problem++) {
        prepare(self, problem, n);
        while (!iterate(self, n)) {
        }
        write_out(self, problem, n);
        if (self->state.most_iterations > 1)
            pda_fast_reset(&self->state, ~(vint){0});
    }
}

void TIERED(pda_fast_by_rows)(const stbc_link* link, int iterations, const stbc_problem* problems,
                              size_t count, void* scratch)
{
    const int size = link->code.n * link->code.n / LANES;
    row_detector self = {.state = {link, iterations, .one_matrix = true, .count = size,
                                   .ending = pda_ending_for(iterations),
                                   .prior_variance = splat(1)}};
    self.state.prior_means = memset(carve(&scratch, size), 0, size * sizeof(vcomplex));
    self.state.equalised = carve(&scratch, size);
    self.gram = carve(&scratch, size);
    self.matched = carve(&scratch, size);
    self.inverse = carve(&scratch, size);
    self.sides = carve(&scratch, size);
    self.work = scratch;
    if (link->code.n == 16)
        detect(&self, problems, count, 16);
    else
        detect(&self, problems, count, 32);
}
