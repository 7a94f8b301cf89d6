// SPDX-License-Identifier: GPL-3.0-or-later
// Jobs that threads take in order and finish in any order, and that are collected in order. One
// thread posts and collects. Each job has a place, which is its number modulo the capacity.
#pragma once

#include "support/arena.h"

typedef struct stbc_queue stbc_queue;

/** No two calls at once have the same @p worker. */
typedef void stbc_queue_task(void* context, int worker, size_t place);

/** Destroying the arena waits for the jobs that have begun, and drops the others. */
stbc_queue* stbc_queue_create(int threads, size_t capacity, stbc_queue_task* task, void* context,
                              stbc_arena* arena, stbc_error* error);

/** Jobs that were posted and not yet collected. */
size_t stbc_queue_length(const stbc_queue* queue);

/** The place of the next job, which is free while the length is below the capacity. */
size_t stbc_queue_next_place(const stbc_queue* queue);
void stbc_queue_post(stbc_queue* queue);

/** On the monotonic clock. */
double stbc_seconds(void);

/** Waits for the oldest job until @p deadline, by that clock. Its place stays as it is until the
 * next is posted. @return Whether it was done. */
bool stbc_queue_collect(stbc_queue* queue, double deadline, size_t* place);

/** From now on, only the first so many of its threads take jobs. */
void stbc_queue_limit_threads(stbc_queue* queue, int threads);
