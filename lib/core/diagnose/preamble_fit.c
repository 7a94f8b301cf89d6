// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/preamble_fit.h"
#include "diagnose/criteria.h"
#include "estimate/pilot.h"
#include "interference/hermitian.h"
#include "support/numbers.h"

enum {
    MAX_ROWS = 16,
    SUBCARRIERS = 48,
    MAX_SAMPLES = MAX_ROWS * SUBCARRIERS,
    MAX_SIZE = STBC_MAX_TX + 1
};

struct stbc_preamble_fitter {
    stbc_complex* terms; // [tx + 1][MAX_SAMPLES]: each antenna's part, and then the preamble
    stbc_complex pilot[STBC_MAX_TX * STBC_MAX_TX];
    stbc_complex weights[STBC_MAX_TX][SUBCARRIERS];
    stbc_complex symbols[STBC_PREAMBLE_SYMBOLS + STBC_MAX_TX][SUBCARRIERS];
    stbc_complex products[MAX_SIZE * MAX_SIZE], inverse[MAX_SIZE * MAX_SIZE];
};

stbc_preamble_fitter* stbc_preamble_fitter_create(const stbc_waveform* w, stbc_arena* arena)
{
    stbc_preamble_fitter* self = STBC_TAKE(arena, stbc_preamble_fitter, 1);
    if (self)
        self->terms = STBC_TAKE(arena, stbc_complex, (w->max_tx + 1) * MAX_SAMPLES);
    return self;
}

static int subcarrier_of(const stbc_waveform* w, int index)
{
    return w->data[index * w->data_subcarriers / SUBCARRIERS];
}

static void add_row(stbc_preamble_fitter* self, const stbc_front_end* front, int r, double cycles,
                    stbc_complex* terms)
{
    const stbc_waveform* w = front->waveform;
    const stbc_kernels* kernels = front->spectra.kernels;
    const int n = w->tx, shift = (int)lround(cycles * w->fft_size / w->symbol_length);
    stbc_complex phasors[STBC_PREAMBLE_SYMBOLS + STBC_MAX_TX];
    stbc_fill_phasors(phasors, STBC_PREAMBLE_SYMBOLS + n, 0,
                      -cycles - front->timing.cfo * w->symbol_length - front->antenna_cycles[r]);
    for (int m = 0; m < STBC_PREAMBLE_SYMBOLS + n; m++)
        for (int k = 0; k < SUBCARRIERS; k++)
            self->symbols[m][k] =
                phasors[m] *
                stbc_spectra_row(
                    &front->spectra, m,
                    r)[(stbc_subcarrier_bin(w, subcarrier_of(w, k)) + shift) & (w->fft_size - 1)];
    for (int a = 0; a < n; a++) {
        stbc_complex* term = terms + a * MAX_SAMPLES;
        kernels->combine(self->symbols[STBC_PREAMBLE_SYMBOLS], SUBCARRIERS, self->pilot + a * n, n,
                         SUBCARRIERS, term);
        kernels->shift(term, 0, self->weights[a], SUBCARRIERS, term);
    }
    static const stbc_complex mean[STBC_REPEATS] = {1.F / 3, 1.F / 3, -1.F / 3};
    kernels->combine(self->symbols[0], SUBCARRIERS, mean, STBC_REPEATS, SUBCARRIERS,
                     terms + n * MAX_SAMPLES);
}

// What the best single gain leaves of the preamble.
static double left_by_one_gain(const stbc_complex* products, int n)
{
    double complex along = 0;
    double power = 1e-30;
    for (int i = 0; i < n; i++) {
        along += products[n * (n + 1) + i];
        for (int j = 0; j <= i; j++)
            power += (j < i ? 2 : 1) * crealf(products[i * (n + 1) + j]);
    }
    return crealf(products[n * (n + 2)]) - creal(along * conj(along)) / power;
}

stbc_preamble_fit stbc_fit_preamble(stbc_preamble_fitter* self, const stbc_front_end* front,
                                    uint64_t rows, double cycles)
{
    const stbc_waveform* w = front->waveform;
    const int n = w->tx, size = n + 1;
    stbc_pilot_matrix(n, self->pilot);
    for (int i = 0; i < n * n; i++)
        self->pilot[i] = conjf(self->pilot[i]) / (float)n;
    for (int k = 0; k < SUBCARRIERS; k++) {
        const double complex back = conj(stbc_frame_phasor(w, subcarrier_of(w, k)));
        for (int a = 0; a < n; a++)
            self->weights[a][k] =
                (stbc_complex)(back * stbc_preamble_value(w, subcarrier_of(w, k), a));
    }

    stbc_preamble_fit fit = {0};
    for (int r = 0; r < w->rx && fit.samples < MAX_SAMPLES; r++) {
        if (rows >> r & 1) {
            add_row(self, front, r, cycles, self->terms + fit.samples);
            fit.samples += SUBCARRIERS;
        }
    }
    stbc_covariance(front->spectra.kernels, self->terms, MAX_SAMPLES, size, fit.samples,
                    1.F / (float)fit.samples, self->products);
    const double left_by_one = left_by_one_gain(self->products, n);
    // An antenna that the pilot lacks gets a gain of 0, and not one that chance decides.
    float mean_power = 0;
    for (int a = 0; a < n; a++)
        mean_power += crealf(self->products[a * (size + 1)]) / (float)n;
    for (int a = 0; a < n; a++)
        self->products[a * (size + 1)] =
            fmaxf(crealf(self->products[a * (size + 1)]), mean_power * (float)STBC_LITTLE);

    stbc_cholesky(self->products, size, 1e-5F);
    stbc_invert_factor(self->products, size, self->inverse);
    const float pivot = crealf(self->products[n * (size + 1)]);
    for (int a = 0; a < n; a++)
        fit.gains[a] = -self->inverse[n * size + a] * pivot;
    fit.left = pivot * pivot;
    fit.gained = left_by_one - fit.left;
    return fit;
}
