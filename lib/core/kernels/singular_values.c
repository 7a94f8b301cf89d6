// SPDX-License-Identifier: GPL-3.0-or-later
// Hestenes's method: pairs of columns are rotated until all are orthogonal, and their lengths are
// then the singular values. LAPACK takes ten times as long for a small array's few matrices.
#include "kernels/algebra.h"

enum { MAX_SWEEPS = 20, SHORTEST_PART = 4 };

// The squared cosine between two columns. A sweep that meets none above this leaves none above
// about its square, and the lengths err by less still.
static const float SETTLED = 1e-3F;
// Keeps the ratios of empty columns finite. The matrix's energy is 1.
static const float TINY = 1e-30F;

// With few matrices, each column is dealt to several lanes, which are `width` apart.
INLINE vfloat sum_parts(vfloat value, int width)
{
    for (int half = LANES / 2; half >= width; half /= 2)
        value += vpermute(value, lane_numbers() ^ half);
    return value;
}

INLINE vfloat energy_of(const vcomplex* column, int length)
{
    vcomplex sum = {0};
    for (int i = 0; i < length; i++)
        sum =
            (vcomplex){sum.re + column[i].re * column[i].re, sum.im + column[i].im * column[i].im};
    return sum.re + sum.im;
}

// Returns the lanes in which the two were far from orthogonal.
INLINE vint orthogonalise(vcomplex* a, vcomplex* b, int length, int width, vfloat* a_energy,
                          vfloat* b_energy)
{
    vfloat parts[4] = {0};
    for (int i = 0; i < length; i++) {
        parts[0] += a[i].re * b[i].re;
        parts[1] += a[i].im * b[i].im;
        parts[2] += a[i].re * b[i].im;
        parts[3] += a[i].im * b[i].re;
    }
    const vcomplex overlap = {sum_parts(parts[0] + parts[1], width),
                              sum_parts(parts[2] - parts[3], width)};
    const vfloat size = overlap.re * overlap.re + overlap.im * overlap.im;
    const vint unsettled = size > SETTLED * *a_energy * *b_energy + TINY;
    // The rotation's tangent is this times the overlap.
    const vfloat half_gap = (*b_energy - *a_energy) / 2;
    const vfloat slope =
        with_sign(1 / (vabs(half_gap) + vsqrt(half_gap * half_gap + size + TINY)), half_gap);
    const vfloat cosine = 1 / vsqrt(1 + size * slope * slope);
    const vcomplex sine = {overlap.re * slope * cosine, overlap.im * slope * cosine};
    for (int i = 0; i < length; i++) {
        const vcomplex x = a[i], y = b[i];
        a[i] = (vcomplex){cosine * x.re - sine.re * y.re - sine.im * y.im,
                          cosine * x.im - sine.re * y.im + sine.im * y.re};
        b[i] = (vcomplex){cosine * y.re + sine.re * x.re - sine.im * x.im,
                          cosine * y.im + sine.re * x.im + sine.im * x.re};
    }
    *a_energy -= size * slope;
    *b_energy += size * slope;
    return unsettled;
}

static void find_energies(matrix columns, int count, int length, int width, vfloat* energies)
{
    for (int sweep = 0, again = true;; sweep++) {
        for (int i = 0; i < count; i++)
            energies[i] = sum_parts(energy_of(at(columns, i, 0), length), width);
        if (!again || sweep == MAX_SWEEPS)
            return;
        vint unsettled = {0};
        // In this order, one pair need not wait for the pair before it.
        for (int sum = 1; sum < 2 * count - 2; sum++)
            for (int i = sum < count ? 0 : sum - count + 1; 2 * i < sum; i++)
                unsettled |= orthogonalise(at(columns, i, 0), at(columns, sum - i, 0), length,
                                           width, &energies[i], &energies[sum - i]);
        again = any_lane(unsettled) && count > 2;
    }
}

// In place, from columns that are whole in each lane. Returns their new length.
static int deal(matrix columns, int count, int length, int width)
{
    const int parts = LANES / width;
    for (int column = 0; parts > 1 && column < count; column++) {
        for (int first = 0; first < length; first += parts) {
            vcomplex dealt = {0};
            for (int i = first; i < first + parts && i < length; i++) {
                const vint own = (lane_numbers() & -width) == (i - first) * width;
                dealt = (vcomplex){vselect(own, at(columns, column, i)->re, dealt.re),
                                   vselect(own, at(columns, column, i)->im, dealt.im)};
            }
            *at(columns, column, first / parts) = dealt;
        }
    }
    return (length + parts - 1) / parts;
}

static void sort_falling(vfloat* values, int count)
{
    for (int end = count; end > 1; end--) {
        for (int i = 1; i < end; i++) {
            const vfloat larger = vmax(values[i - 1], values[i]);
            values[i] = vmin(values[i - 1], values[i]);
            values[i - 1] = larger;
        }
    }
}

void TIERED(singular_values)(const stbc_complex* const* matrices, int count, int rows, int columns,
                             int used, const float* scales, float (*values)[STBC_MAX_TX],
                             void* scratch)
{
    const int rank = rows < used ? rows : used, length = rows + used - rank;
    const matrix given = packed(carve(&scratch, rows * columns), columns);
    const matrix shorter_side = packed(scratch, length | 1);
    const matrix scaled = rows < used ? shorter_side : transposed(shorter_side);
    for (int first = 0; first < count; first += LANES) {
        const int lanes = lanes_for(count - first);
        int width = LANES;
        while (width / 2 >= lanes && LANES / width * SHORTEST_PART < length)
            width /= 2;
        const void* sources[LANES];
        for (int lane = 0; lane < LANES; lane++)
            sources[lane] = matrices[first + lane % width % lanes];
        load_lanes(sources, LANES, 2 * rows * columns, splat(1), given.data);
        vfloat total = {0};
        for (int r = 0; r < rows; r++) {
            const float scale = scales ? scales[r] : 1;
            for (vcomplex* entry = at(given, r, 0); entry < at(given, r, used); entry++)
                *entry = (vcomplex){entry->re * scale, entry->im * scale};
            total += energy_of(at(given, r, 0), used);
        }
        const vint usable = (total < 1e30F) & (total > TINY);
        const vfloat gain = 1 / vsqrt(total);
        for (int r = 0; r < rows; r++)
            for (int c = 0; c < used; c++)
                *at(scaled, r, c) =
                    (vcomplex){vselect(usable, at(given, r, c)->re * gain, splat(0)),
                               vselect(usable, at(given, r, c)->im * gain, splat(0))};
        vfloat energies[STBC_MAX_TX];
        find_energies(shorter_side, rank, deal(shorter_side, rank, length, width), width, energies);
        sort_falling(energies, rank);
        for (int i = 0; i < rank; i++) {
            const vfloat value = vselect(usable, vsqrt(energies[i] * total), splat(0));
            for (int lane = 0; lane < lanes; lane++)
                values[first + lane][i] = value[lane];
        }
    }
}
