// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/pilot_inserter.h>

#include "estimate/pilot.h"
#include "support/arena.h"
#include "support/checks.h"

#include <string.h>

struct stbc_pilot_inserter {
    stbc_arena arena;
    size_t tx;
    size_t data_length; // of a frame, on one antenna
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
    inserter->tx = n;
    inserter->data_length = (size_t)n * settings->data_matrices;
    stbc_pilot_matrix(n, inserter->pilot);
    return inserter;
}

void stbc_pilot_inserter_destroy(stbc_pilot_inserter* inserter)
{
    stbc_arena_destroy_owner(inserter);
}

void stbc_pilot_inserter_execute(const stbc_pilot_inserter* inserter, const stbc_complex* const* in,
                                 size_t count, stbc_complex* const* out)
{
    const size_t n = inserter->tx;
    const size_t length = inserter->data_length;
    for (size_t antenna = 0; antenna < n; antenna++) {
        stbc_complex* frame = out[antenna];
        for (size_t i = 0; i < count; i++, frame += n + length) {
            memcpy(frame, inserter->pilot + antenna * n, n * sizeof *frame);
            memcpy(frame + n, in[antenna] + i * length, length * sizeof *frame);
        }
    }
}
