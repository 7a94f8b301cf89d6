// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/smoothing.h"

#include "support/numbers.h"

#include <string.h>

enum { SIZE = STBC_SEGMENT_TONES };

// Gram-Schmidt on x times the polynomial before; twice, as once loses the high degrees.
static void build_basis(const double* x, float* basis)
{
    double rows[SIZE][SIZE];
    for (int degree = 0; degree < SIZE; degree++) {
        double* row = rows[degree];
        for (int k = 0; k < SIZE; k++)
            row[k] = degree == 0 ? 1 : x[k] * rows[degree - 1][k];
        for (int pass = 0; pass < 2 * degree; pass++) {
            const double* lower = rows[pass % degree];
            double overlap = 0;
            for (int k = 0; k < SIZE; k++)
                overlap += row[k] * lower[k];
            for (int k = 0; k < SIZE; k++)
                row[k] -= overlap * lower[k];
        }
        double energy = 0;
        for (int k = 0; k < SIZE; k++)
            energy += row[k] * row[k];
        for (int k = 0; k < SIZE; k++)
            basis[degree * SIZE + k] = (float)(row[k] /= sqrt(energy));
    }
}

void stbc_smoother_init(stbc_smoother* self, const stbc_waveform* w, stbc_arena* arena)
{
    self->waveform = w;
    self->bases = STBC_TAKE(arena, float, w->data_tones* SIZE);
    self->terms = STBC_TAKE(arena, float, SIZE * 2 * w->rx * w->tx);
    for (int first = 0; self->bases && first < w->data_tones; first += SIZE) {
        double x[SIZE];
        const int middle = w->frequencies[w->data[first + SIZE / 2]];
        for (int k = 0; k < SIZE; k++)
            x[k] = w->frequencies[w->data[first + k]] - middle;
        build_basis(x, self->bases + first * SIZE);
    }
}

static void add_row(float* restrict out, const float* restrict in, size_t length, float weight)
{
    for (size_t i = 0; i < length; i++)
        out[i] += weight * in[i];
}

// Turns each term's power, in units of the noise, into its gain. Returns the error that is left.
static double choose_gains(const double* powers, size_t samples, float* gains)
{
    // A small array says too little about one term, so its neighbours help to judge it.
    const int reach = samples < 32 ? 1 : 0;
    const double significant = 1 + 2.5 / sqrt((double)samples * (2 * reach + 1));
    double error = 0;
    double dropped = 0;
    for (int degree = 0; degree < SIZE; degree++) {
        const int low = degree - reach < 0 ? 0 : degree - reach;
        const int high = degree + reach >= SIZE ? SIZE - 1 : degree + reach;
        double nearby = 0;
        for (int i = low; i <= high; i++)
            nearby += powers[i] / (high - low + 1);
        const bool kept = powers[degree] > 1 && (nearby > significant || degree == 0);
        gains[degree] = kept ? (float)(1 - 1 / powers[degree]) : 0;
        error += gains[degree];
        dropped += kept ? 0 : powers[degree] - 1;
    }
    // Even a term that is dropped rightly may have held a little of the channel.
    error += fmax(dropped, 0) + 1;

    // The estimator shrinks pilots itself, so the overall shrinkage is taken out again.
    double kept_power = 0;
    for (int degree = 0; degree < SIZE; degree++)
        kept_power += gains[degree] * gains[degree] * powers[degree];
    const double unbiasing = 1 + error / fmax(kept_power, error / 4);
    for (int degree = 0; degree < SIZE; degree++)
        gains[degree] *= (float)unbiasing;
    return stbc_clamp(error * unbiasing / SIZE, 0, 1);
}

static double smooth_segment(stbc_smoother* self, const float* basis, float* pilots, size_t stride,
                             double noise_variance)
{
    const size_t samples = (size_t)self->waveform->rx * self->waveform->tx;
    const size_t length = 2 * samples;
    double powers[SIZE];
    for (int degree = 0; degree < SIZE; degree++) {
        float* term = memset(self->terms + degree * length, 0, length * sizeof(float));
        for (int k = 0; k < SIZE; k++)
            add_row(term, pilots + k * stride, length, basis[degree * SIZE + k]);
        powers[degree] = 0;
        for (size_t i = 0; i < length; i++)
            powers[degree] += term[i] * term[i];
        powers[degree] /= (double)samples * noise_variance;
    }
    float gains[SIZE];
    const double error = choose_gains(powers, samples, gains);
    for (int k = 0; k < SIZE; k++) {
        float* pilot = memset(pilots + k * stride, 0, length * sizeof(float));
        for (int degree = 0; degree < SIZE; degree++)
            if (gains[degree] > 0)
                add_row(pilot, self->terms + degree * length, length,
                        gains[degree] * basis[degree * SIZE + k]);
    }
    return error;
}

double stbc_smooth_pilots(stbc_smoother* self, stbc_complex* frames, double noise_variance)
{
    const stbc_waveform* w = self->waveform;
    const size_t frame_size = (size_t)w->frame_symbols * w->rx;
    double error = 0;
    for (int first = 0; first < w->data_tones; first += SIZE)
        error +=
            smooth_segment(self, self->bases + first * SIZE, (float*)(frames + first * frame_size),
                           2 * frame_size, noise_variance);
    return noise_variance * error * SIZE / w->data_tones;
}
