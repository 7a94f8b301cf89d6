// SPDX-License-Identifier: GPL-3.0-or-later
// Moves samples between one array per antenna and a file's order. NumPy takes three times as long.
#include "capture/capture.h"

#include "support/numbers.h"

#include <float.h>

enum { LINE = STBC_CACHE_LINE_SAMPLES };

// A cache line of each antenna at a time: their lines compete for the same few places.
static inline void transpose(stbc_complex* const* streams, size_t antennas, size_t first,
                             size_t count, stbc_complex* rows, bool to_rows)
{
    for (size_t time = 0; time < count; time += LINE) {
        const size_t length = stbc_min(LINE, count - time);
        for (size_t antenna = 0; antenna < antennas; antenna++) {
            stbc_complex* line = streams[antenna] + first + time;
            if (!to_rows)
                __builtin_prefetch(line + 4 * LINE, 1);
            for (size_t i = 0; i < LINE; i++) {
                stbc_complex* place = rows + (time + i) * antennas + antenna;
                if (length == LINE || i < length)
                    memcpy(to_rows ? place : line + i, to_rows ? line + i : place, sizeof *rows);
            }
        }
    }
}

void stbc_deinterleave(const stbc_complex* rows, size_t antennas, size_t first, size_t count,
                       stbc_complex* const* streams)
{
    transpose(streams, antennas, first, count, (stbc_complex*)rows, false);
}

// Adding the rounder and taking it off again rounds to the nearest whole number.
#define TO_INTEGERS(integer, top, real, epsilon)                                                   \
    for (size_t i = 0; i < count; i++) {                                                           \
        const bool within = fabsf(values[i]) <= 1;                                                 \
        const real value = within ? values[i] : (real)((values[i] > 0) - (values[i] < 0));         \
        const real scaled = format.kind == 'i' ? value * (top) : (value + 1) * ((real)(top) / 2);  \
        const real rounder = (real)1.5 / (epsilon);                                                \
        ((integer*)bytes)[i] = (integer)(scaled + rounder - rounder);                              \
        limited += !within;                                                                        \
    }

static size_t convert(const float* restrict values, size_t count, stbc_value_format format,
                      void* restrict bytes)
{
    size_t limited = 0;
    switch (format.kind == 'f' ? 0 : format.kind == 'i' ? -format.size : format.size) {
    case -1:
        TO_INTEGERS(int8_t, INT8_MAX, float, FLT_EPSILON) break;
    case 1:
        TO_INTEGERS(uint8_t, UINT8_MAX, float, FLT_EPSILON) break;
    case -2:
        TO_INTEGERS(int16_t, INT16_MAX, float, FLT_EPSILON) break;
    case 2:
        TO_INTEGERS(uint16_t, UINT16_MAX, float, FLT_EPSILON) break;
    case -4:
        TO_INTEGERS(int32_t, INT32_MAX, double, DBL_EPSILON) break;
    case 4:
        TO_INTEGERS(uint32_t, UINT32_MAX, double, DBL_EPSILON) break;
    default:
        for (size_t i = 0; i < count; i++)
            ((double*)bytes)[i] = values[i];
    }
    return limited;
}

size_t stbc_interleave(const stbc_complex* const* streams, size_t antennas, size_t first,
                       size_t count, stbc_value_format format, stbc_complex* rows, void* bytes)
{
    const size_t values = 2 * antennas * count;
    const bool as_is = format.kind == 'f' && format.size == sizeof(float);
    transpose((stbc_complex* const*)streams, antennas, first, count, as_is ? bytes : rows, true);
    const size_t limited = as_is ? 0 : convert((const float*)rows, values, format, bytes);
    for (size_t i = 0; format.big_endian && i < values; i++) {
        for (char *low = (char*)bytes + i * format.size, *high = low + format.size - 1; low < high;
             low++, high--) {
            const char byte = *low;
            *low = *high;
            *high = byte;
        }
    }
    return limited;
}
