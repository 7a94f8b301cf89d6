// SPDX-License-Identifier: GPL-3.0-or-later
// An FFT with buffers of its own, for samples that may be anything.
#pragma once

#include "support/fft.h"

#include <math.h>

typedef struct {
    stbc_complex* in;
    stbc_complex* out;
    fftwf_plan plan;
} stbc_transform;

static inline stbc_transform stbc_transform_take(stbc_arena* arena, int size)
{
    stbc_transform self = {.in = STBC_TAKE(arena, stbc_complex, size)};
    self.out = STBC_TAKE(arena, stbc_complex, size);
    self.plan = stbc_plan_fft(arena, size, self.in, self.out, FFTW_FORWARD);
    return self;
}

/** Zero in place of a sample that could overflow the longest transform. */
static inline stbc_complex stbc_sane_sample(stbc_complex sample)
{
    const float largest = 1e17F;
    return fabsf(crealf(sample)) < largest && fabsf(cimagf(sample)) < largest ? sample : 0;
}

static inline double stbc_wide_norm(double complex value)
{
    return creal(value) * creal(value) + cimag(value) * cimag(value);
}
