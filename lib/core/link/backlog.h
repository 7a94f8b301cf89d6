// SPDX-License-Identifier: GPL-3.0-or-later
// What keep_up needs: room for the samples that wait for a free thread, and the pace of a radio.
#pragma once

#include "support/arena.h"

#include <stdatomic.h>

/** Only `affordable_rounds` is for other threads. */
typedef struct {
    stbc_complex* samples; /**< [rx][capacity], as rings of `size`. */
    int rx;
    size_t capacity, size, first, count;
    double due;                   /**< When a radio would have given the samples so far. */
    atomic_int affordable_rounds; /**< For a burst: at least 1, and INT_MAX while little waits. */
} stbc_backlog;

/** @param has_room Without it, nothing may be added. */
void stbc_backlog_init(stbc_backlog* backlog, int rx, bool has_room, stbc_arena* arena);

/** Notes that @p count samples have come. @return Until when they may hold their caller up, by
 * stbc_seconds(), without falling behind a radio. */
double stbc_backlog_deadline(stbc_backlog* backlog, size_t count, double sample_rate);

/** Appends samples @p first to @p end of the streams @p in. @return How many had room. */
size_t stbc_backlog_add(stbc_backlog* backlog, const stbc_complex* const* in, size_t first,
                        size_t end);

/** Points @p rows [rx] at the oldest samples. @return How many follow there. */
size_t stbc_backlog_peek(const stbc_backlog* backlog, const stbc_complex** rows);
void stbc_backlog_drop(stbc_backlog* backlog, size_t count);
