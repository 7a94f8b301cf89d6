// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/queue.h"

#include "support/workers.h"

#include <math.h>
#include <time.h>

static const double LATEST_SECONDS = 2e9;

struct stbc_queue {
    stbc_queue_task* task;
    void* context;
    size_t capacity;
    uint64_t collected;

    stbc_workers workers; // its mutex guards all below
    uint64_t posted, begun;
    int active; // the workers that may take a job
    bool* done;
};

static bool do_job(void* owner, int worker)
{
    stbc_queue* self = owner;
    if (self->begun == self->posted || worker >= self->active)
        return false;
    const size_t place = self->begun++ % self->capacity;
    pthread_mutex_unlock(&self->workers.mutex);
    self->task(self->context, worker, place);
    pthread_mutex_lock(&self->workers.mutex);
    self->done[place] = true;
    pthread_cond_signal(&self->workers.work_done);
    return true;
}

stbc_queue* stbc_queue_create(int threads, size_t capacity, stbc_queue_task* task, void* context,
                              stbc_arena* arena, stbc_error* error)
{
    stbc_queue* self = STBC_TAKE(arena, stbc_queue, 1);
    if (!stbc_arena_check(arena, error))
        return NULL;
    *self = (stbc_queue){task, context, capacity, .active = threads,
                         .done = STBC_TAKE(arena, bool, capacity)};
    return stbc_workers_start(&self->workers, threads, do_job, self, arena, error) ? self : NULL;
}

size_t stbc_queue_length(const stbc_queue* self)
{
    return self->posted - self->collected;
}

size_t stbc_queue_next_place(const stbc_queue* self)
{
    return self->posted % self->capacity;
}

void stbc_queue_post(stbc_queue* self)
{
    pthread_mutex_lock(&self->workers.mutex);
    self->done[self->posted++ % self->capacity] = false;
    const bool any_will_do = self->active == self->workers.count;
    pthread_mutex_unlock(&self->workers.mutex);
    (any_will_do ? pthread_cond_signal : pthread_cond_broadcast)(&self->workers.work_posted);
}

void stbc_queue_limit_threads(stbc_queue* self, int threads)
{
    pthread_mutex_lock(&self->workers.mutex);
    self->active = threads;
    pthread_mutex_unlock(&self->workers.mutex);
    pthread_cond_broadcast(&self->workers.work_posted);
}

double stbc_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

bool stbc_queue_collect(stbc_queue* self, double deadline, size_t* place)
{
    if (stbc_queue_length(self) == 0)
        return false;
    const bool waits = deadline > 0 && deadline > stbc_seconds();
    const double seconds = waits ? fmin(deadline, LATEST_SECONDS) : 0;
    const struct timespec until = {(time_t)seconds, (long)(fmod(seconds, 1) * 1e9)};
    *place = self->collected % self->capacity;
    pthread_mutex_lock(&self->workers.mutex);
    while (!self->done[*place] && waits &&
           pthread_cond_timedwait(&self->workers.work_done, &self->workers.mutex, &until) == 0) {
    }
    const bool done = self->done[*place];
    pthread_mutex_unlock(&self->workers.mutex);
    self->collected += done;
    return done;
}
