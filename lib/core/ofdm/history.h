// SPDX-License-Identifier: GPL-3.0-or-later
// The most recent samples of every antenna. Positions count from the start of the stream.
#pragma once

#include <stbc/common.h>

typedef struct {
    stbc_complex* samples; /**< [antennas][capacity] */
    size_t capacity;
    int64_t first, end;
} stbc_history;

static inline stbc_complex* stbc_history_at(const stbc_history* history, int antenna,
                                            int64_t position)
{
    return history->samples + antenna * history->capacity + (position - history->first);
}
