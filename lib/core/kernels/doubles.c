// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels in double precision. They vectorise along rows, not across matrices.
#include "kernels/tier.h"
#include "kernels/vector.h"

enum {
    SUBCARRIERS = LANES / 2,
    TILE_ROWS = 4,
    TILE_VECTORS = LANES == 16 ? 4 : 2 // as many as the registers hold
};

typedef float vhalf __attribute__((vector_size(4 * SUBCARRIERS)));

double TIERED(energy)(const stbc_complex* x, size_t count)
{
    const float* parts = (const float*)x;
    vdouble sums[4] = {0};
    size_t i = 0;
    for (; i + 4 * (size_t)SUBCARRIERS <= 2 * count; i += 4 * (size_t)SUBCARRIERS) {
        UNROLL for (size_t j = 0; j < 4; j++)
        {
            vhalf narrow;
            memcpy(&narrow, parts + i + j * SUBCARRIERS, sizeof narrow);
            const vdouble wide = __builtin_convertvector(narrow, vdouble);
            sums[j] += wide * wide;
        }
    }
    const vdouble sum = sums[0] + sums[1] + sums[2] + sums[3];
    double energy = 0;
    for (int lane = 0; lane < SUBCARRIERS; lane++)
        energy += sum[lane];
    for (; i < 2 * count; i++)
        energy += (double)parts[i] * parts[i];
    return energy;
}

void TIERED(add_rows)(double* out, const double* rows, const double* weights, int depth, int length,
                      size_t stride)
{
    for (int first = 0; first < length; first += 4 * SUBCARRIERS) {
        vdouble sums[4];
        UNROLL for (int j = 0; j < 4; j++) sums[j] = (vdouble)vload(out + first + j * SUBCARRIERS);
        for (int k = 0; k < depth; k++)
            UNROLL for (int j = 0; j < 4; j++) sums[j] +=
                weights[k] * (vdouble)vload(rows + k * stride + first + j * SUBCARRIERS);
        UNROLL for (int j = 0; j < 4; j++)
            memcpy(out + first + j * SUBCARRIERS, &sums[j], sizeof sums[j]);
    }
}

INLINE void add_tile(double* tile, const double* left, const double* right, int depth,
                     size_t stride)
{
    vdouble sums[TILE_ROWS][TILE_VECTORS];
    UNROLL for (int i = 0; i < TILE_ROWS; i++) UNROLL for (int j = 0; j < TILE_VECTORS; j++)
        sums[i][j] = (vdouble)vload(tile + i * stride + j * SUBCARRIERS);
    for (int k = 0; k < depth; k++)
        UNROLL for (int i = 0; i < TILE_ROWS; i++) UNROLL for (int j = 0; j < TILE_VECTORS; j++)
            sums[i][j] +=
            left[k * TILE_ROWS + i] * (vdouble)vload(right + k * stride + j * SUBCARRIERS);
    UNROLL for (int i = 0; i < TILE_ROWS; i++) UNROLL for (int j = 0; j < TILE_VECTORS; j++)
        memcpy(tile + i * stride + j * SUBCARRIERS, &sums[i][j], sizeof sums[i][j]);
}

void TIERED(add_outer_products)(double* matrix, const double* rows, const double* weights,
                                int depth, int length, size_t stride)
{
    const int tile_width = TILE_VECTORS * SUBCARRIERS;
    for (int row = 0; row < length; row += TILE_ROWS) {
        double left[STBC_MAX_OUTER_PRODUCTS * TILE_ROWS];
        for (int k = 0; k < depth; k++)
            UNROLL for (int i = 0; i < TILE_ROWS; i++) left[k * TILE_ROWS + i] =
                weights[k] * rows[k * stride + row + i];
        for (int column = row - row % tile_width; column < length; column += tile_width)
            add_tile(matrix + row * stride + column, left, rows + column, depth, stride);
    }
}
