// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numbers.h"

/** An entry of the pilot P. It is symmetric, and P P^H = n I. */
static inline double complex stbc_pilot(int n, int antenna, int time)
{
    return stbc_phasor(-(double)(antenna * time % n) / n);
}

/** Writes P [n][n]. */
static inline void stbc_pilot_matrix(int n, float complex* pilot)
{
    for (int i = 0; i < n * n; i++)
        pilot[i] = (float complex)stbc_pilot(n, i / n, i % n);
}

/** Writes P^-1 [n][n]. */
static inline void stbc_pilot_inverse(int n, float complex* inverse)
{
    for (int i = 0; i < n * n; i++)
        inverse[i] = (float complex)(conj(stbc_pilot(n, i / n, i % n)) / n);
}
