// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numbers.h"

/** An entry of the pilot P. It is symmetric, and P P^H = n I. */
static inline double complex stbc_pilot(int n, int antenna, int time)
{
    return stbc_phasor(-(double)(antenna * time % n) / n);
}
