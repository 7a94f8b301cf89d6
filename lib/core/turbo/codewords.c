// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo/codewords.h"

#include <string.h>

// A codeword's runs lie too far apart for the processor to foresee.
enum { RUNS_AHEAD = 12 };

static void prefetch(const stbc_codewords* self, size_t index, size_t run, const float* block)
{
    for (size_t i = 0; run + RUNS_AHEAD < self->runs && i < self->run; i += 16)
        __builtin_prefetch(block + stbc_run_start(self, index, run + RUNS_AHEAD) + i);
}

// A burst's runs are multiples of 8 bits, and too short to be worth a call.
static inline void copy_run(float* to, const float* from, size_t run)
{
    for (size_t i = 0; i + 8 <= run; i += 8)
        memcpy(to + i, from + i, 8 * sizeof *to);
    if (run % 8 != 0)
        memcpy(to, from, run * sizeof *to);
}

void stbc_load_codeword(stbc_codewords* self, size_t index, const float* block, bool exact)
{
    for (size_t run = 0; run < self->runs; run++) {
        prefetch(self, index, run, block);
        copy_run(self->llrs + run * self->run, block + stbc_run_start(self, index, run), self->run);
    }
    stbc_turbo_load(self->turbo, self->llrs, exact);
}

void stbc_store_codeword(const stbc_codewords* self, size_t index, float* block)
{
    for (size_t run = 0; run < self->runs; run++) {
        prefetch(self, index, run, block);
        copy_run(block + stbc_run_start(self, index, run), self->llrs + run * self->run, self->run);
    }
}
