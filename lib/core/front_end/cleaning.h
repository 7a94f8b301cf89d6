// SPDX-License-Identifier: GPL-3.0-or-later
// The front end's first half: from a burst's samples to spectra without other signals. Each of
// these leaves the noise measured.
#pragma once

#include "front_end/front_end.h"

/** @param cycles The phase that the antennas gain in a symbol, apart from their antenna_cycles. */
void stbc_measure_noise(stbc_front_end* front_end, double cycles);

/** @param own_cycles As for stbc_spectra_load(). */
void stbc_transform_burst(stbc_front_end* front_end, const double* own_cycles);

/** Removes carriers, neighbours, narrowband interference and pulses, from a copy of the samples if
 * there are any. The burst must have been transformed, and is so again. */
void stbc_clean_samples(stbc_front_end* front_end);

/** Whitens what is left of narrowband interference. It must follow each transform. */
void stbc_clean_spectra(stbc_front_end* front_end, double cycles);
