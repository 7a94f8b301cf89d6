// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/algebra.h"

#include <complex.h>

enum { GROUPS = STBC_SHEET_SUBCARRIERS / LANES, MIXED_AT_ONCE = 4 };

INLINE vcomplex times(vcomplex a, vcomplex b)
{
    return (vcomplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE vcomplex add_scaled(vcomplex sum, vcomplex x, float re, float im)
{
    return (vcomplex){sum.re + x.re * re - x.im * im, sum.im + x.im * re + x.re * im};
}

INLINE vcomplex load_apart(const stbc_complex* values)
{
    const vfloat first = vload(values);
    const vfloat second = vload(values + LANES / 2);
    return (vcomplex){SHUFFLE(vint, first, second, EVEN_LANES),
                      SHUFFLE(vint, first, second, ODD_LANES)};
}

void TIERED(fill_column)(float* sheet, int rx, int n, int column, const stbc_complex* spectra,
                         size_t step, const int* bins, const stbc_complex* phasors,
                         const stbc_complex* gains)
{
    // All are gathered first, as a vector that was just stored in pieces is slow to load.
    stbc_complex gathered[STBC_MAX_RX][STBC_SHEET_SUBCARRIERS];
    for (int r = 0; r < rx; r++) {
        for (int subcarrier = 0; subcarrier < STBC_SHEET_SUBCARRIERS;
             subcarrier += 6) { // they lie in runs of six
            memcpy(gathered[r] + subcarrier, spectra + r * step + bins[subcarrier],
                   6 * sizeof *spectra);
            __builtin_prefetch(spectra + r * step + bins[subcarrier] +
                               64); // the next symbol, at the usual FFT size
        }
    }
    for (int group = 0; group < GROUPS; group++) {
        const vcomplex phasor = load_apart(phasors + group * LANES);
        vcomplex* out = group_of(sheet, rx * n, group) + column;
        for (int r = 0; r < rx; r++)
            out[r * n] =
                add_scaled((vcomplex){0}, times(load_apart(gathered[r] + group * LANES), phasor),
                           crealf(gains[r]), cimagf(gains[r]));
    }
}

void TIERED(sheet_to_arrays)(const float* sheet, int entries, stbc_complex* arrays, size_t step)
{
    for (int group = 0; group < GROUPS; group++)
        store_apart(group_of(sheet, entries, group), 2 * entries, arrays + group * LANES * step,
                    2 * step);
}

void TIERED(arrays_to_sheet)(const stbc_complex* const* arrays, int entries, float* sheet)
{
    for (int group = 0; group < GROUPS; group++)
        load_lanes((const void* const*)arrays + group * LANES, LANES, 2 * entries, splat(1),
                   group_of(sheet, entries, group));
}

// For `width` columns. `in` has the step MIXED_AT_ONCE.
INLINE void mix_row(const stbc_complex* weights, int depth, const vcomplex* in, int width,
                    vcomplex* out)
{
    vcomplex sums[MIXED_AT_ONCE] = {0};
    for (int k = 0; k < depth; k++)
        UNROLL for (int c = 0; c < MIXED_AT_ONCE; c++) sums[c] =
            add_scaled(sums[c], in[k * MIXED_AT_ONCE + c], crealf(weights[k]), cimagf(weights[k]));
    UNROLL for (int c = 0; c < MIXED_AT_ONCE; c++) if (c < width) out[c] = sums[c];
}

void TIERED(mix_antennas)(const stbc_complex* mixer, int rx, int columns, const float* in,
                          float* out, void* scratch)
{
    int depths[STBC_MAX_RX]; // a whitener is a triangle
    for (int r = 0; r < rx; r++)
        for (depths[r] = rx; depths[r] > 0 && mixer[r * rx + depths[r] - 1] == 0;)
            depths[r]--;
    vcomplex* copy = scratch;
    for (int group = 0; group < GROUPS; group++) {
        for (int first = 0; first < columns; first += MIXED_AT_ONCE) {
            const int width = columns - first;
            for (int r = 0; r < rx; r++)
                UNROLL for (int c = 0; c < MIXED_AT_ONCE; c++) copy[r * MIXED_AT_ONCE + c] =
                    group_of(in, rx * columns, group)[r * columns + first + (c < width ? c : 0)];
            for (int r = 0; r < rx; r++)
                mix_row(mixer + r * rx, depths[r], copy, width,
                        group_of(out, rx * columns, group) + r * columns + first);
        }
    }
}

void TIERED(subtract_signal)(const stbc_sheet_channel* channel, const float* sent,
                             const float* received, float* residual, void* scratch)
{
    const int rx = channel->rx;
    const int n = channel->n;
    const matrix timed = packed(scratch, n);
    for (int group = 0; group < GROUPS; group++) {
        const matrix x = packed(group_of(sent, n * n, group), n);
        const matrix out = packed(group_of(residual, rx * n, group), n);
        memmove(out.data, group_of(received, rx * n, group), rx * n * sizeof(vcomplex));
        if (channel->mean)
            product(out, packed(group_of(channel->mean, rx * n, group), n), x, rx, n, n,
                    SUBTRACT | ACCUMULATE);
        if (!channel->slope)
            continue;
        for (int t = 0; t < n; t++) {
            const float time = ((float)t - (float)(n - 1) / 2) / (float)n;
            for (int i = 0; i < n; i++)
                *at(timed, i, t) = (vcomplex){at(x, i, t)->re * time, at(x, i, t)->im * time};
        }
        product(out, packed(group_of(channel->slope, rx * n, group), n), timed, rx, n, n,
                SUBTRACT | ACCUMULATE);
    }
}

void TIERED(correlate)(const float* left, const float* right, int rows, int columns, int depth,
                       const stbc_per_subcarrier* weights, const float* mean,
                       const stbc_per_subcarrier* leak, float* out)
{
    for (int group = 0; group < GROUPS; group++) {
        vcomplex* result = group_of(out, rows * columns, group);
        product(transposed(packed(result, columns)),
                packed(group_of(right, columns * depth, group), depth),
                transposed(packed(group_of(left, rows * depth, group), depth)), columns, depth,
                rows, CONJUGATE);
        const vfloat weight = *values_of(weights, group);
        const vfloat share = mean ? *values_of(leak, group) : splat(0);
        const vcomplex* leaked = mean ? group_of(mean, rows * columns, group) : result;
        for (int i = 0; i < rows * columns; i++)
            result[i] = (vcomplex){(result[i].re - share * leaked[i].re) * weight,
                                   (result[i].im - share * leaked[i].im) * weight};
    }
}

void TIERED(row_energies)(const float* sheet, int rows, int columns, stbc_per_subcarrier* energies)
{
    for (int group = 0; group < GROUPS; group++) {
        const vcomplex* entry = group_of(sheet, rows * columns, group);
        for (int r = 0; r < rows; r++) {
            vcomplex sum = {0};
            for (int c = 0; c < columns; c++, entry++)
                sum = (vcomplex){sum.re + entry->re * entry->re, sum.im + entry->im * entry->im};
            *values_of(&energies[r], group) = sum.re + sum.im;
        }
    }
}

enum { PROJECTED_AT_ONCE = 4 }; // fewer sums than this would wait for each other

// For `count` entries, and `vectors` vectors of functions.
INLINE void project_tile(const float* sheet, int entries, int first, int count,
                         const float* functions, int vectors, int width, float* out)
{
    vcomplex sums[PROJECTED_AT_ONCE] = {0};
    for (int group = 0; group < GROUPS; group++) {
        const float* values = (const float*)(group_of(sheet, entries, group) + first);
        for (int lane = 0; lane < LANES; lane++) {
            const float* row = functions + (group * LANES + lane) * 2 * width;
            UNROLL for (int k = 0; k < count * vectors; k++)
            {
                const int i = k / vectors, j = k % vectors * LANES;
                sums[k] =
                    add_scaled(sums[k], (vcomplex){vload(row + j), vload(row + width + j)},
                               values[2 * i * LANES + lane], values[(2 * i + 1) * LANES + lane]);
            }
        }
    }
    UNROLL for (int k = 0; k < count * vectors; k++)
    {
        float* place = out + (first + k / vectors) * 2 * width + k % vectors * LANES;
        vstore(place, sums[k].re);
        vstore(place + width, sums[k].im);
    }
}

void TIERED(project)(const float* sheet, int entries, const float* functions, int width, float* out)
{
    const int tile = PROJECTED_AT_ONCE;
    const int tiled = entries / tile * tile;
    for (int j = 0; j < width; j += LANES)
        for (int first = 0; first < tiled; first += tile)
            project_tile(sheet, entries, first, tile, functions + j, 1, width, out + j);
    for (int first = tiled; first < entries; first++) {
        int j = 0;
        for (; j + tile * LANES <= width; j += tile * LANES)
            project_tile(sheet, entries, first, 1, functions + j, tile, width, out + j);
        for (; j < width; j += LANES)
            project_tile(sheet, entries, first, 1, functions + j, 1, width, out + j);
    }
}

void TIERED(expand)(const float* coefficients, int entries, int width, const float* basis,
                    int terms, float* sheet)
{
    enum { TILE = 3 };
    for (int entry = 0; entry < entries; entry++, coefficients += 2 * width) {
        for (int first = 0; first < GROUPS; first += TILE) {
            vcomplex sums[TILE] = {0};
            for (int j = 0; j < terms; j++) {
                UNROLL for (int i = 0; i < TILE; i++) sums[i] =
                    add_scaled(sums[i], ((const vcomplex*)basis)[j * GROUPS + first + i],
                               coefficients[j], coefficients[width + j]);
            }
            UNROLL for (int i = 0; i < TILE; i++) group_of(sheet, entries, first + i)[entry] =
                sums[i];
        }
    }
}

void TIERED(weigh_arrays)(const float* arrays, size_t step, int count, const float* weights,
                          int rows, int width, float* out)
{
    for (int at = 0; at < rows * width; at += width) {
        for (int j = 0; j < width; j += LANES) {
            vfloat sum = {0};
            for (int i = 0; i < count; i++)
                sum += vload(weights + i * width + j) * vload(arrays + i * step + at + j);
            vstore(out + at + j, sum);
        }
    }
}
