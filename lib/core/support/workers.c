// SPDX-License-Identifier: GPL-3.0-or-later
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier): for sched_getaffinity
#include "support/workers.h"

#include "support/checks.h"

#include <sched.h>
#include <time.h>
#include <unistd.h>

struct stbc_worker {
    stbc_workers* all;
    pthread_t thread;
};

int stbc_usable_cores(void)
{
#ifdef __linux__
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) == 0)
        return CPU_COUNT(&cores);
#endif
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 1 ? (int)online : 1;
}

static void* serve(void* argument)
{
    const struct stbc_worker* self = argument;
    stbc_workers* all = self->all;
    pthread_mutex_lock(&all->mutex);
    while (!all->closing)
        if (!all->step(all->owner, (int)(self - all->threads)))
            pthread_cond_wait(&all->work_posted, &all->mutex);
    pthread_mutex_unlock(&all->mutex);
    return NULL;
}

static void stop(void* workers)
{
    stbc_workers* self = workers;
    pthread_mutex_lock(&self->mutex);
    self->closing = true;
    pthread_cond_broadcast(&self->work_posted);
    pthread_mutex_unlock(&self->mutex);
    for (int i = 0; i < self->count; i++)
        pthread_join(self->threads[i].thread, NULL);
    pthread_cond_destroy(&self->work_done);
    pthread_cond_destroy(&self->work_posted);
    pthread_mutex_destroy(&self->mutex);
}

bool stbc_workers_start(stbc_workers* self, int count, stbc_worker_step* step, void* owner,
                        stbc_arena* arena, stbc_error* error)
{
    self->step = step;
    self->owner = owner;
    self->threads = STBC_TAKE(arena, struct stbc_worker, count);
    pthread_condattr_t steady;
    pthread_condattr_init(&steady);
    pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
    pthread_mutex_init(&self->mutex, NULL);
    pthread_cond_init(&self->work_posted, NULL);
    pthread_cond_init(&self->work_done, &steady);
    pthread_condattr_destroy(&steady);
    stbc_arena_own(arena, self, stop);
    if (!stbc_arena_check(arena, error))
        return false;
    for (; self->count < count; self->count++) {
        struct stbc_worker* next = &self->threads[self->count];
        next->all = self;
        if (pthread_create(&next->thread, NULL, serve, next) != 0) {
            stbc_fail(error, STBC_NO_RESOURCES, "could not start %d threads", count);
            return false;
        }
    }
    return true;
}
