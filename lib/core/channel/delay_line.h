// SPDX-License-Identifier: GPL-3.0-or-later
// Streams that can be read between their samples. Positions count from the start.
#pragma once

#include "support/arena.h"
#include "support/numbers.h"

#include <stbc/radio.h>

/** A read at position x needs the samples up to x + STBC_RADIO_BLOCK + this. */
enum { STBC_DELAY_REACH = 12 };

typedef struct {
    stbc_complex* samples; /**< [streams][capacity] */
    int streams;
    size_t kept, capacity;
    int64_t first, end;
} stbc_delay_line;

/** At least @p kept samples before the end stay readable; before the start they are zero. */
void stbc_delay_line_init(stbc_delay_line* line, int streams, size_t kept, stbc_arena* arena);

void stbc_delay_line_clear(stbc_delay_line* line);

/** Moves the end on by @p count, at most a block. The caller then writes those samples. */
void stbc_delay_line_extend(stbc_delay_line* line, size_t count);

static inline stbc_complex* stbc_delay_line_at(const stbc_delay_line* line, int stream,
                                               int64_t position)
{
    return line->samples + stream * line->capacity + (position - line->first);
}

/** The weight of sample @p tap, from 1 - STBC_DELAY_REACH to STBC_DELAY_REACH, in the value at
 * @p fraction, which is between 0 and 1. @p sine is that of pi times the fraction. It is a sinc
 * under a polynomial window, which is close to Kaiser's and far cheaper. */
static inline float stbc_delay_weight(double fraction, double sine, int tap)
{
    const double x = fraction - tap;
    const double bell = 1 - x * x / ((STBC_DELAY_REACH + 1.5) * (STBC_DELAY_REACH + 1.5));
    return (float)((tap % 2 ? -sine : sine) / STBC_PI / x * bell * bell * bell);
}

/** Writes a block of samples, from position @p whole + @p offset on. */
void stbc_delay_line_read(const stbc_delay_line* line, int stream, int64_t whole, double offset,
                          stbc_complex* out);
