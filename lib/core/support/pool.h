// SPDX-License-Identifier: GPL-3.0-or-later
// A fixed set of threads that share out a range of independent items.
#pragma once

#include "support/arena.h"

typedef struct stbc_pool stbc_pool;

/** Handles items first to first + count - 1. No two calls at once have the same @p worker. */
typedef void stbc_pool_task(void* context, int worker, size_t first, size_t count);

/** Checks the setting @p threads. The caller is worker 0, so one thread fewer is started. */
stbc_pool* stbc_pool_create(int threads, stbc_arena* arena, stbc_error* error);

/** Returns when all @p count items are done, in pieces of at most @p largest_piece. */
void stbc_pool_run(stbc_pool* pool, stbc_pool_task* task, void* context, size_t count,
                   size_t largest_piece);
