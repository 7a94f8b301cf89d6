// SPDX-License-Identifier: GPL-3.0-or-later
// The most recent samples of every antenna. Positions count from the start of the stream.
#pragma once

#include <stbc/common.h>

#include <string.h>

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

/** Makes @p copy hold samples @p first to @p end of @p rx antennas. The two may share a buffer. */
static inline void stbc_history_copy(const stbc_history* history, int rx, int64_t first,
                                     int64_t end, stbc_history* copy)
{
    copy->first = first;
    copy->end = end;
    for (int r = 0; r < rx; r++)
        memmove(stbc_history_at(copy, r, first), stbc_history_at(history, r, first),
                (end - first) * sizeof(stbc_complex));
}
