// SPDX-License-Identifier: GPL-3.0-or-later
// The paths between two arrays, with the sender's delays and gains.
#pragma once

#include "channel/delay_line.h"
#include "channel/taps.h"

#include <complex.h>

typedef struct {
    stbc_fader fader;
    stbc_impairments setup; /**< With the number of paths filled in. */
    stbc_taps given;        /**< If it has any, they are the paths, and are never redrawn. */
    stbc_random random;
    uint64_t draws;
    int rows;                /**< The paths, and then any line of sight. */
    stbc_complex* drawn;     /**< [rows][rx][tx] */
    double complex* entries; /**< The same, as they are now. */
    double complex* steps;   /**< What each is multiplied by, per block. */
    int64_t next_draw;
    double longest_delay;
} stbc_multipath;

/** Checks the paths, the sender's delays and gains, the Doppler and the coherence. */
bool stbc_multipath_init(stbc_multipath* multipath, const stbc_settings* settings,
                         const stbc_fading* fading, const stbc_impairments* impairments,
                         uint64_t seed, stbc_arena* arena, stbc_error* error);

/** Extends @p heard by a block, reading @p sent from that block's position. */
void stbc_multipath_block(stbc_multipath* multipath, const stbc_delay_line* sent,
                          stbc_delay_line* heard);

/** For streams that start again at position 0. */
void stbc_multipath_restart(stbc_multipath* multipath);

bool stbc_check_antenna_errors(const char* delays_name, const double* delays,
                               const char* gains_name, const double* gains_db, int count,
                               stbc_error* error);
