// SPDX-License-Identifier: GPL-3.0-or-later
// Moves samples between one array per antenna and a file's order. NumPy takes three times as long.
#include "capture/capture.h"

#include "support/numbers.h"

#include <float.h>

// So many rows stay in the first-level cache while each antenna takes its samples from them.
enum { ROWS_AT_ONCE = 32 };

typedef int64_t two_samples __attribute__((vector_size(16), aligned(4), may_alias));

static inline void transpose_square(const stbc_complex* in0, const stbc_complex* in1,
                                    stbc_complex* out0, stbc_complex* out1)
{
    const two_samples a = *(const two_samples*)in0, b = *(const two_samples*)in1;
    *(two_samples*)out0 = (two_samples){a[0], b[0]};
    *(two_samples*)out1 = (two_samples){a[1], b[1]};
}

// One or two antennas, `a` and `b`, against their columns of the rows.
static inline void transpose_columns(stbc_complex* a, stbc_complex* b, size_t count,
                                     stbc_complex* rows, size_t step, bool to_rows)
{
    size_t i = 0;
    for (; b && i + 2 <= count; i += 2, rows += 2 * step) {
        if (to_rows)
            transpose_square(a + i, b + i, rows, rows + step);
        else
            transpose_square(rows, rows + step, a + i, b + i);
    }
    for (; i < count; i++, rows += step) {
        memcpy(to_rows ? rows : a + i, to_rows ? a + i : rows, sizeof *rows);
        if (b)
            memcpy(to_rows ? rows + 1 : b + i, to_rows ? b + i : rows + 1, sizeof *rows);
    }
}

static inline void transpose(stbc_complex* const* streams, size_t antennas, size_t first,
                             size_t count, stbc_complex* rows, bool to_rows)
{
    for (size_t time = 0; time < count; time += ROWS_AT_ONCE) {
        for (size_t antenna = 0; antenna < antennas; antenna += 2) {
            stbc_complex* a = streams[antenna] + first + time;
            stbc_complex* b = antenna + 1 < antennas ? streams[antenna + 1] + first + time : NULL;
            for (size_t i = 0; !to_rows && b && i < ROWS_AT_ONCE; i += STBC_CACHE_LINE_SAMPLES) {
                __builtin_prefetch(a + ROWS_AT_ONCE + i, 1);
                __builtin_prefetch(b + ROWS_AT_ONCE + i, 1);
            }
            transpose_columns(a, b, stbc_min(ROWS_AT_ONCE, count - time),
                              rows + time * antennas + antenna, antennas, to_rows);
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
