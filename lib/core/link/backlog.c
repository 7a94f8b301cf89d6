// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/backlog.h"

#include "support/numbers.h"
#include "support/queue.h"

#include <stbc/receiver.h>

#include <limits.h>

enum { MAX_SAMPLES = 1 << 24, MIN_SAMPLES = 1 << 14 }; // over all antennas; and on each

// Outlasts a burst's full rounds at 16x16, and a busy scheduler's delays. It bounds the latency
// too.
static const double BACKLOG_SECONDS = 0.25;
// Between these shares of it, the rounds fall from STBC_FULL_ROUNDS to 1.
static const double RELAXED_SHARE = 0.5;
static const double URGENT_SHARE = 0.9;
// Samples that come faster than real time may wait for this share of their duration. So what has
// piled up before the receiver still shrinks, and a radio's steady stream never waits.
static const double WAITING_SHARE = 0.9;
static const double MAX_CREDIT_SECONDS = 0.05; // that is carried from call to call, either way

void stbc_backlog_init(stbc_backlog* self, int rx, bool has_room, stbc_arena* arena)
{
    self->rx = rx;
    self->capacity = has_room ? MAX_SAMPLES / rx : 0;
    self->samples = STBC_TAKE(arena, stbc_complex, rx * self->capacity);
    atomic_init(&self->affordable_rounds, INT_MAX);
}

double stbc_backlog_deadline(stbc_backlog* self, size_t count, double sample_rate)
{
    if (self->count == 0)
        self->size =
            (size_t)stbc_clamp(BACKLOG_SECONDS * sample_rate, MIN_SAMPLES, (double)self->capacity);
    const double now = stbc_seconds();
    self->due = stbc_clamp(self->due, now - MAX_CREDIT_SECONDS, now + MAX_CREDIT_SECONDS) +
                WAITING_SHARE * (double)count / sample_rate;
    return self->due;
}

static void set_count(stbc_backlog* self, size_t count)
{
    self->count = count;
    self->first = count ? self->first : 0; // so that memory is touched only as far as it is needed
    const double share = count ? (double)count / (double)self->size : 0;
    const double ease = fmax(URGENT_SHARE - share, 0) / (URGENT_SHARE - RELAXED_SHARE);
    self->affordable_rounds = ease < 1 ? (int)pow(STBC_FULL_ROUNDS, ease) : INT_MAX;
}

size_t stbc_backlog_add(stbc_backlog* self, const stbc_complex* const* in, size_t first, size_t end)
{
    const size_t place = (self->first + self->count) % self->size;
    const size_t count =
        stbc_min(end - first, stbc_min(self->size - self->count, self->size - place));
    for (int r = 0; r < self->rx; r++)
        memcpy(self->samples + r * self->capacity + place, in[r] + first,
               count * sizeof(stbc_complex));
    set_count(self, self->count + count);
    return count;
}

size_t stbc_backlog_peek(const stbc_backlog* self, const stbc_complex** rows)
{
    for (int r = 0; r < self->rx; r++)
        rows[r] = self->samples + r * self->capacity + self->first;
    return stbc_min(self->count, self->size - self->first);
}

void stbc_backlog_drop(stbc_backlog* self, size_t count)
{
    self->first = self->first + count < self->size ? self->first + count : 0;
    set_count(self, self->count - count);
}
