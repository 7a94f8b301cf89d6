// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/pilot_inserter.h>

#include "estimate/pilot.h"
#include "support/arena.h"
#include "support/checks.h"

#include <string.h>

struct stbc_pilot_inserter {
    stbc_arena arena;
    size_t pilot_size;
    size_t data_size;
    stbc_complex pilot[STBC_MAX_TX * STBC_MAX_TX];
};

stbc_pilot_inserter* stbc_pilot_inserter_create(const stbc_settings* settings, stbc_error* error)
{
    if (!stbc_check_tx(settings, error) || !stbc_check_data_matrices(settings, error))
        return NULL;
    stbc_pilot_inserter* inserter = stbc_arena_create_owner(sizeof *inserter, error);
    if (!inserter)
        return NULL;
    const int n = settings->tx;
    inserter->pilot_size = (size_t)n * n;
    inserter->data_size = inserter->pilot_size * settings->data_matrices;
    for (int i = 0; i < n * n; i++)
        inserter->pilot[i] = (stbc_complex)stbc_pilot(n, i / n, i % n);
    return inserter;
}

void stbc_pilot_inserter_destroy(stbc_pilot_inserter* inserter)
{
    stbc_arena_destroy_owner(inserter);
}

void stbc_pilot_inserter_execute(const stbc_pilot_inserter* inserter, const stbc_complex* data,
                                 size_t count, stbc_complex* frames)
{
    for (size_t i = 0; i < count; i++) {
        memcpy(frames, inserter->pilot, inserter->pilot_size * sizeof *frames);
        frames += inserter->pilot_size;
        memcpy(frames, data + i * inserter->data_size, inserter->data_size * sizeof *frames);
        frames += inserter->data_size;
    }
}
