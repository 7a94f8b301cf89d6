// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/pool.h"

#include "support/checks.h"
#include "support/numbers.h"
#include "support/workers.h"

struct stbc_pool {
    size_t threads;

    stbc_workers helpers; // its mutex guards all below
    stbc_pool_task* task;
    void* context;
    size_t count;
    size_t largest_piece;
    size_t taken;
    size_t finished;
};

// Pieces shrink towards the end, so that the threads finish together. They still fill the SIMD
// lanes, unless that would leave a thread without work.
static size_t next_piece(const stbc_pool* pool)
{
    const size_t threads = pool->threads;
    const size_t left = pool->count - pool->taken;
    const size_t least = stbc_min(STBC_MAX_LANES, (pool->count - 1) / threads + 1);
    const size_t share =
        threads > 1 ? left / (2 * threads) / STBC_MAX_LANES * STBC_MAX_LANES : left;
    return stbc_min(stbc_max(share, least), stbc_min(pool->largest_piece, left));
}

// Called, and returns, with the mutex held.
static bool take_piece(stbc_pool* pool, int worker)
{
    if (pool->taken == pool->count)
        return false;
    const size_t first = pool->taken;
    const size_t count = next_piece(pool);
    pool->taken += count;
    pthread_mutex_unlock(&pool->helpers.mutex);
    pool->task(pool->context, worker, first, count);
    pthread_mutex_lock(&pool->helpers.mutex);
    pool->finished += count;
    if (pool->finished == pool->count)
        pthread_cond_signal(&pool->helpers.work_done);
    return true;
}

static bool help(void* pool, int helper)
{
    return take_piece(pool, helper + 1);
}

stbc_pool* stbc_pool_create(int threads, stbc_arena* arena, stbc_error* error)
{
    stbc_pool* pool = STBC_TAKE(arena, stbc_pool, 1);
    if (!stbc_check_range("threads", threads, 1, 1024, error) || !stbc_arena_check(arena, error))
        return NULL;
    pool->threads = threads;
    return stbc_workers_start(&pool->helpers, threads - 1, help, pool, arena, error) ? pool : NULL;
}

void stbc_pool_run(stbc_pool* pool, stbc_pool_task* task, void* context, size_t count,
                   size_t largest_piece)
{
    if (count == 0)
        return;
    pthread_mutex_lock(&pool->helpers.mutex);
    pool->task = task;
    pool->context = context;
    pool->count = count;
    pool->largest_piece = largest_piece;
    pool->taken = 0;
    pool->finished = 0;
    pthread_cond_broadcast(&pool->helpers.work_posted);
    while (take_piece(pool, 0)) {
    }
    while (pool->finished < pool->count)
        pthread_cond_wait(&pool->helpers.work_done, &pool->helpers.mutex);
    pthread_mutex_unlock(&pool->helpers.mutex);
}
