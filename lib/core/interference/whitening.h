// SPDX-License-Identifier: GPL-3.0-or-later
// Disturbance that several antennas share, such as an interferer's. Whitening nulls it, at the cost
// of one antenna for each direction that it comes from.
// link/README.md has the equations, under "Interference".
#pragma once

#include "kernels/kernels.h"

typedef struct {
    int rx;
    bool needed;
    /** [rx][rx], lower triangles. The first is of antennas that each have unit disturbance. */
    stbc_complex covariance[STBC_MAX_RX * STBC_MAX_RX];
    stbc_complex colouring[STBC_MAX_RX * STBC_MAX_RX];
    stbc_complex whitener[STBC_MAX_RX * STBC_MAX_RX]; /**< Its inverse. */
} stbc_whitening;

/** Decides from its covariance, of so many samples, and sets the other two if they are needed. */
void stbc_plan_whitening(stbc_whitening* whitening, double samples);

void stbc_copy_whitening(const stbc_whitening* from, stbc_whitening* to);

typedef struct {
    int count;    /**< Of directions that stand out. */
    double noise; /**< Without them: the mean over the antennas, */
    double power; /**< and theirs. */
} stbc_interferers;

/** @param scales [rx]: from the covariance's units to those in which the noise is about equal. */
stbc_interferers stbc_count_interferers(const stbc_whitening* whitening, const double* scales,
                                        double samples);
