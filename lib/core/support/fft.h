// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/arena.h"

#include <complex.h>
#include <fftw3.h>

static inline void stbc_destroy_fft(void* plan)
{
    fftwf_destroy_plan(plan);
}

/** A plan that the arena owns, for arrays taken from it. NULL if it is exhausted. */
static inline fftwf_plan stbc_plan_fft(stbc_arena* arena, int size, stbc_complex* in,
                                       stbc_complex* out, int sign)
{
    return arena->exhausted
               ? NULL
               : stbc_arena_own(arena, fftwf_plan_dft_1d(size, in, out, sign, FFTW_ESTIMATE),
                                stbc_destroy_fft);
}
