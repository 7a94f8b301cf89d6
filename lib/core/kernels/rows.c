// SPDX-License-Identifier: GPL-3.0-or-later
// The steps of a matching pursuit, on complex rows that have their real parts first.
#include "kernels/lanes.h"

#include <complex.h>

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS, GROUPS = SUBCARRIERS / LANES };

INLINE vcomplex load_row(const float* row, int width, int first)
{
    return (vcomplex){vload(row + first), vload(row + width + first)};
}

INLINE void store_row(float* row, int width, int first, vcomplex value)
{
    vstore(row + first, value.re);
    vstore(row + width + first, value.im);
}

INLINE vcomplex less_scaled(vcomplex sum, vcomplex x, stbc_complex gain)
{
    return (vcomplex){sum.re - x.re * crealf(gain) + x.im * cimagf(gain),
                      sum.im - x.im * crealf(gain) - x.re * cimagf(gain)};
}

float TIERED(orthonormalise)(float* rows, int last, const stbc_per_subcarrier* weights,
                             stbc_complex* shares)
{
    float* own = rows + last * 2 * SUBCARRIERS;
    vcomplex x[GROUPS];
    UNROLL for (int g = 0; g < GROUPS; g++) x[g] = load_row(own, SUBCARRIERS, g * LANES);
    for (const float* row = rows; row < own; row += 2 * SUBCARRIERS) {
        vcomplex sum = {0};
        UNROLL for (int g = 0; g < GROUPS; g++)
        {
            const vcomplex y = load_row(row, SUBCARRIERS, g * LANES);
            sum.re += *values_of(weights, g) * (x[g].re * y.re + x[g].im * y.im);
            sum.im += *values_of(weights, g) * (x[g].im * y.re - x[g].re * y.im);
        }
        const stbc_complex share = *shares++ =
            __builtin_complex(lane_sum(sum.re), lane_sum(sum.im));
        UNROLL for (int g = 0; g < GROUPS; g++) x[g] =
            less_scaled(x[g], load_row(row, SUBCARRIERS, g * LANES), share);
    }
    vfloat squares = {0};
    UNROLL for (int g = 0; g < GROUPS; g++) squares +=
        *values_of(weights, g) * (x[g].re * x[g].re + x[g].im * x[g].im);
    const float energy = lane_sum(squares) + 1e-20F;
    const float scale = 1 / __builtin_sqrtf(energy);
    UNROLL for (int g = 0; g < GROUPS; g++)
        store_row(own, SUBCARRIERS, g * LANES, (vcomplex){x[g].re * scale, x[g].im * scale});
    return energy;
}

void TIERED(subtract_rows)(const float* from, const float* const* rows, const stbc_complex* gains,
                           int count, int width, float scale, float* out)
{
    for (int j = 0; j < width; j += LANES) {
        vcomplex sum = load_row(from, width, j);
        for (int i = 0; i < count; i++)
            sum = less_scaled(sum, load_row(rows[i], width, j), gains[i]);
        store_row(out, width, j, (vcomplex){sum.re * scale, sum.im * scale});
    }
}

int TIERED(largest_ratio)(const float* numerators, const float* denominators, int count,
                          float least)
{
    vfloat best = splat(-1);
    vfloat places = splat(-1);
    for (int j = 0; j < count; j += LANES) {
        const vfloat ratios = vload(numerators + j) / vload(denominators + j);
        const vint better = (ratios > best) & (vload(denominators + j) > least);
        best = vselect(better, ratios, best);
        places = vselect(better, __builtin_convertvector(lane_numbers() + j, vfloat), places);
    }
    UNROLL for (int half = LANES / 2; half > 0; half /= 2)
    {
        const vfloat rival = vpermute(best, lane_numbers() ^ half);
        const vfloat its_place = vpermute(places, lane_numbers() ^ half);
        places =
            vselect((rival > best) | ((rival == best) & (its_place < places)), its_place, places);
        best = vmax(rival, best);
    }
    return (int)places[0];
}

void TIERED(deflate)(float* rows, int count, int width, int pivot, const float* overlaps,
                     float* energies)
{
    memset(energies, 0, width * sizeof *energies);
    for (float* row = rows; row < rows + count * 2 * width; row += 2 * width) {
        const stbc_complex gain = __builtin_complex(row[pivot], row[width + pivot]);
        for (int j = 0; j < width; j += LANES) {
            vcomplex value = load_row(row, width, j);
            if (overlaps) {
                value = less_scaled(value, load_row(overlaps, width, j), gain);
                store_row(row, width, j, value);
            }
            vstore(energies + j, vload(energies + j) + value.re * value.re + value.im * value.im);
        }
    }
}
