// SPDX-License-Identifier: GPL-3.0-or-later
// Makes a preamble stand out from what is louder, before anything is known of either: it filters
// out what lies beside the band, and whitens what the antennas share. Within groups of antennas,
// each loses what those before it can predict of it, so an interferer is left on one.
// docs/algorithms.md has the equations, under "Interference".
#pragma once

#include "kernels/kernels.h"
#include "waveform/history.h"

/** Both functions also read so many samples before and after theirs. */
enum { STBC_NULLING_REACH = 16 };

/** A cheap test for whether nulling would change much. */
bool stbc_nulling_may_help(const stbc_kernels* kernels, const stbc_history* history, int rx,
                           int64_t first, size_t count);

/** Writes the same samples of @p nulled. */
void stbc_null_other_signals(const stbc_kernels* kernels, const stbc_history* history, int rx,
                             int64_t first, size_t count, stbc_history* nulled);

/** Writes the @p count taps of a filter that passes frequencies within @p edge of @p centre. */
void stbc_band_filter(double centre, double edge, int count, stbc_complex* taps);
