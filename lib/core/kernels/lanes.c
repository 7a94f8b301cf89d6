// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/lanes.h"

INLINE void transpose(vfloat tile[LANES])
{
    UNROLL for (int width = 1; width < LANES; width *= 2)
    {
        vfloat zipped[LANES];
        UNROLL for (int i = 0; i < LANES / 2; i++)
        {
            zipped[2 * i] = SHUFFLE(vint, tile[i], tile[i + LANES / 2], ZIP_LOW);
            zipped[2 * i + 1] = SHUFFLE(vint, tile[i], tile[i + LANES / 2], ZIP_HIGH);
        }
        UNROLL for (int i = 0; i < LANES; i++) tile[i] = zipped[i];
    }
}

// The last tile overlaps the one before it, rather than run past the end.
INLINE int tile_start(int position, int length)
{
    return position + LANES <= length ? position : length - LANES;
}

void load_lanes(const void* const* sources, int used, int length, vfloat gain, void* out)
{
    vfloat* lanes = out;
    const float* from[LANES];
    for (int lane = 0; lane < LANES; lane++)
        from[lane] = sources[lane < used ? lane : 0];

    if (length < LANES) {
        for (int i = 0; i < length; i++)
            for (int lane = 0; lane < LANES; lane++)
                lanes[i][lane] = from[lane][i] * gain[lane];
        return;
    }
    for (int position = 0; position < length; position += LANES) {
        const int start = tile_start(position, length);
        vfloat tile[LANES];
        UNROLL for (int i = 0; i < LANES; i++) tile[i] = vload(from[i] + start);
        transpose(tile);
        UNROLL for (int i = 0; i < LANES; i++) lanes[start + i] = tile[i] * gain;
    }
}

void store_lanes(const void* in, int length, void* const* targets, int used)
{
    const vfloat* lanes = in;
    if (length < LANES) {
        for (int lane = 0; lane < used; lane++)
            for (int i = 0; targets[lane] && i < length; i++)
                ((float*)targets[lane])[i] = lanes[i][lane];
        return;
    }
    for (int position = 0; position < length; position += LANES) {
        const int start = tile_start(position, length);
        vfloat tile[LANES];
        UNROLL for (int i = 0; i < LANES; i++) tile[i] = lanes[start + i];
        transpose(tile);
        UNROLL for (int i = 0; i < LANES; i++)
        {
            if (i < used && targets[i])
                memcpy((float*)targets[i] + start, &tile[i], sizeof tile[i]);
        }
    }
}

void load_strided(const void* first, size_t step, int used, int length, void* out)
{
    const void* sources[LANES] = {first};
    for (int lane = 1; lane < used; lane++)
        sources[lane] = (const float*)first + lane * step;
    load_lanes(sources, used, length, splat(1), out);
}

void store_strided(const void* in, int length, void* first, int used)
{
    void* targets[LANES] = {0};
    for (int lane = 0; lane < used; lane++)
        targets[lane] = (float*)first + (size_t)lane * length;
    store_lanes(in, length, targets, used);
}
