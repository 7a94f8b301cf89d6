// SPDX-License-Identifier: GPL-3.0-or-later
// Makes a preamble stand out from what is louder, before anything is known of either: it flattens
// the spectrum, and whitens what the antennas share. Within groups of antennas, each loses what
// those before it can predict of it, so an interferer is left on one.
// link/README.md has the equations, under "Interference".
#pragma once

#include "kernels/kernels.h"
#include "waveform/history.h"

/** The functions also read so many samples before theirs. */
enum { STBC_NULLING_REACH = 16 };
enum { STBC_NULLING_GROUP = 8 }; /**< The most antennas of a group. */

typedef enum {
    STBC_NULL_NOTHING,
    STBC_NULL_DIRECTIONS,
    STBC_NULL_FREQUENCIES /**< And then any directions that are left. */
} stbc_nulling;

/** A cheap test for what would change much. */
stbc_nulling stbc_choose_nulling(const stbc_kernels* kernels, const stbc_history* history, int rx,
                                 int64_t first, size_t count);

/** Writes the same samples of @p nulled. */
void stbc_null_other_signals(const stbc_kernels* kernels, const stbc_history* history, int rx,
                             int64_t first, size_t count, stbc_nulling how, stbc_history* nulled);

/** A weighted sum of neighbouring antennas. */
typedef struct {
    int first, antennas;
    stbc_complex weights[STBC_NULLING_GROUP];
} stbc_beam;

/** What nulling directions in these samples would leave on the last antenna of the first group. */
stbc_beam stbc_nulling_beam(const stbc_kernels* kernels, const stbc_history* history, int rx,
                            int64_t first, size_t count);
