// SPDX-License-Identifier: GPL-3.0-or-later
// Threads that sleep until there is work. The pool and the queue are built on them.
#pragma once

#include "support/arena.h"

#include <pthread.h>

/** Does some work, or returns false if there is none. Called, and returns, with the mutex held. */
typedef bool stbc_worker_step(void* owner, int worker);

typedef struct {
    pthread_mutex_t mutex; /**< Also guards the owner's account of its work. */
    pthread_cond_t work_posted;
    pthread_cond_t work_done; /**< On the monotonic clock. */
    stbc_worker_step* step;
    void* owner;
    struct stbc_worker* threads;
    int count;
    bool closing;
} stbc_workers;

/** Starts workers 0 to count - 1. They stop with the arena, once the steps that have begun end. */
bool stbc_workers_start(stbc_workers* workers, int count, stbc_worker_step* step, void* owner,
                        stbc_arena* arena, stbc_error* error);

/** How many the calling thread may run on. */
int stbc_usable_cores(void);
