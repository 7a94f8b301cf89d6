// SPDX-License-Identifier: GPL-3.0-or-later
// Predicts the preamble from the pilot. Each transmit antenna has its own weights in the preamble,
// so a fit gives each a gain: 1 if it is on time and on frequency, and 0 if it is elsewhere.
#pragma once

#include "front_end/front_end.h"

typedef struct stbc_preamble_fitter stbc_preamble_fitter;

stbc_preamble_fitter* stbc_preamble_fitter_create(const stbc_waveform* waveform, stbc_arena* arena);

typedef struct {
    stbc_complex gains[STBC_MAX_TX]; /**< Noise in the pilot shrinks them. */
    /** Powers on a subcarrier: what is left, and how much more one gain for all would leave. */
    double left, gained;
    int samples;
} stbc_preamble_fit;

/** @param rows The receive antennas to use.
 * @param cycles The phase gained in a symbol, beyond the timing's CFO. */
stbc_preamble_fit stbc_fit_preamble(stbc_preamble_fitter* fitter, const stbc_front_end* front_end,
                                    uint64_t rows, double cycles);
