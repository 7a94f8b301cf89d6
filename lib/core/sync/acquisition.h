// SPDX-License-Identifier: GPL-3.0-or-later
// Tests a candidate against the preamble's signs from subcarrier to subcarrier. Where they match
// tells the carrier offset, of which the search knows only a fraction, and their phase tells the
// timing.
#pragma once

#include "sync/search.h"
#include "waveform/spectra.h"

typedef struct stbc_acquisition stbc_acquisition;

stbc_acquisition* stbc_acquisition_create(const stbc_waveform* waveform,
                                          const stbc_kernels* kernels, stbc_arena* arena);

/** @return How well the candidate matches a preamble, up to about 6; 0 if it is none.
 * The window is within a symbol of its start. */
double stbc_acquire(stbc_acquisition* acquisition, const stbc_history* history,
                    const stbc_candidate* candidate, stbc_timing* timing);
