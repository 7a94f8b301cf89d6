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
    size_t piece;
    size_t taken;
    size_t finished;
};

// Called, and returns, with the mutex held.
static void take_pieces(stbc_pool* pool, int worker)
{
    while (pool->taken < pool->count) {
        const size_t first = pool->taken;
        const size_t count = stbc_min(pool->piece, pool->count - first);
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
    // Equal pieces, the same number for each thread.
    const size_t threads = (size_t)pool->helper_count + 1;
    // Smaller ones make up for a thread that starts late, but must still fill the SIMD lanes.
    const size_t piece = threads > 1 ? stbc_min(largest_piece, 64) : largest_piece;
    const size_t pieces = ((count - 1) / (piece * threads) + 1) * threads;

    pthread_mutex_lock(&pool->mutex);
    pool->task = task;
    pool->context = context;
    pool->count = count;
    pool->piece = (count - 1) / pieces + 1;
    pool->taken = 0;
    pool->finished = 0;
    pthread_cond_broadcast(&pool->work_posted);
    take_pieces(pool, 0);
    while (pool->finished < pool->count)
        pthread_cond_wait(&pool->work_finished, &pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
}
