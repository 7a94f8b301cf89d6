// SPDX-License-Identifier: GPL-3.0-or-later
// What an antenna's samples show of its converter, whose full scale is not known.
#pragma once

#include "waveform/spectra.h"

typedef struct {
    float clipping; /**< The share of the I and Q values that pile up at their extreme. */
    float step; /**< Between the values that they can take; 0 if those are too many to matter. */
} stbc_converter;

/** @param spectra With the surveys of these samples. */
stbc_converter stbc_measure_converter(const stbc_spectra* spectra, const stbc_history* samples,
                                      int64_t window, int antenna);
