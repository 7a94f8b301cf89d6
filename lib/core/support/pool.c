// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/pool.h"

#include "support/arena.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <pthread.h>

typedef struct {
    stbc_pool* pool;
    pthread_t thread;
    int worker;
} helper;

struct stbc_pool {
    stbc_arena arena;
    helper* helpers;
    int helper_count;

    pthread_mutex_t mutex; // guards all below
    pthread_cond_t work_posted;
    pthread_cond_t work_finished;
    bool closing;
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
    const size_t threads = (size_t)pool->helper_count + 1;
    const size_t left = pool->count - pool->taken;
    const size_t least = stbc_min(STBC_MAX_LANES, (pool->count - 1) / threads + 1);
    const size_t share =
        threads > 1 ? left / (2 * threads) / STBC_MAX_LANES * STBC_MAX_LANES : left;
    return stbc_min(stbc_max(share, least), stbc_min(pool->largest_piece, left));
}

// Called, and returns, with the mutex held.
static void take_pieces(stbc_pool* pool, int worker)
{
    while (pool->taken < pool->count) {
        const size_t first = pool->taken;
        const size_t count = next_piece(pool);
        pool->taken += count;
        pthread_mutex_unlock(&pool->mutex);
        pool->task(pool->context, worker, first, count);
        pthread_mutex_lock(&pool->mutex);
        pool->finished += count;
        if (pool->finished == pool->count)
            pthread_cond_signal(&pool->work_finished);
    }
}

static void* serve(void* argument)
{
    const helper* self = argument;
    stbc_pool* pool = self->pool;
    pthread_mutex_lock(&pool->mutex);
    while (!pool->closing) {
        if (pool->taken < pool->count)
            take_pieces(pool, self->worker);
        else
            pthread_cond_wait(&pool->work_posted, &pool->mutex);
    }
    pthread_mutex_unlock(&pool->mutex);
    return NULL;
}

stbc_pool* stbc_pool_create(int threads, stbc_error* error)
{
    if (!stbc_check_range("threads", threads, 1, 1024, error))
        return NULL;
    stbc_pool* pool = stbc_arena_create_owner(sizeof *pool, error);
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->work_posted, NULL);
    pthread_cond_init(&pool->work_finished, NULL);

    pool->helpers = STBC_TAKE(&pool->arena, helper, threads - 1);
    for (; pool->helper_count < threads - 1; pool->helper_count++) {
        helper* next = pool->helpers ? &pool->helpers[pool->helper_count] : NULL;
        if (next)
            *next = (helper){.pool = pool, .worker = pool->helper_count + 1};
        if (!next || pthread_create(&next->thread, NULL, serve, next) != 0) {
            stbc_fail(error, STBC_NO_RESOURCES, "could not start %d threads", threads);
            stbc_pool_destroy(pool);
            return NULL;
        }
    }
    return pool;
}

void stbc_pool_destroy(stbc_pool* pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->mutex);
    pool->closing = true;
    pthread_cond_broadcast(&pool->work_posted);
    pthread_mutex_unlock(&pool->mutex);
    for (int i = 0; i < pool->helper_count; i++)
        pthread_join(pool->helpers[i].thread, NULL);
    pthread_cond_destroy(&pool->work_finished);
    pthread_cond_destroy(&pool->work_posted);
    pthread_mutex_destroy(&pool->mutex);
    stbc_arena_destroy_owner(pool);
}

void stbc_pool_run(stbc_pool* pool, stbc_pool_task* task, void* context, size_t count,
                   size_t largest_piece)
{
    if (count == 0)
        return;
    pthread_mutex_lock(&pool->mutex);
    pool->task = task;
    pool->context = context;
    pool->count = count;
    pool->largest_piece = largest_piece;
    pool->taken = 0;
    pool->finished = 0;
    pthread_cond_broadcast(&pool->work_posted);
    take_pieces(pool, 0);
    while (pool->finished < pool->count)
        pthread_cond_wait(&pool->work_finished, &pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
}
