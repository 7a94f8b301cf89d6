// SPDX-License-Identifier: GPL-3.0-or-later
// Equal codewords that share a block of bits. The bits are dealt to them in turn, a run at a time.
#pragma once

#include "turbo/soft_output.h"

typedef struct {
    stbc_turbo* turbo;
    size_t count;
    size_t run, runs; /**< The bits of a run, and the runs of each codeword. */
} stbc_codewords;

/** Where run @p run of codeword @p index starts in the block. */
static inline size_t stbc_run_start(const stbc_codewords* codewords, size_t index, size_t run)
{
    return (run * codewords->count + index) * codewords->run;
}

/** Where bit @p bit of codeword @p index lies in the block. */
static inline size_t stbc_coded_bit_place(const stbc_codewords* codewords, size_t index, size_t bit)
{
    return stbc_run_start(codewords, index, bit / codewords->run) + bit % codewords->run;
}

static inline stbc_llr_runs stbc_runs_of(const stbc_codewords* codewords)
{
    return (stbc_llr_runs){(int)codewords->run, (int)codewords->runs,
                           codewords->count * codewords->run};
}

/** Gives the turbo decoder a codeword's share of the block's LLRs; see stbc_turbo_load(). */
static inline void stbc_load_codeword(stbc_codewords* codewords, size_t index, const float* block,
                                      bool exact)
{
    stbc_turbo_load(codewords->turbo, block + stbc_run_start(codewords, index, 0),
                    stbc_runs_of(codewords), exact);
}
