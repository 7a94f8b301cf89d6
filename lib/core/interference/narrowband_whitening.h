// SPDX-License-Identifier: GPL-3.0-or-later
// Whitens the subcarriers that narrowband interference still disturbs after its filter. That costs
// each of them one antenna for each direction, and the other subcarriers nothing.
#pragma once

#include "interference/narrowband.h"

/** Works in place on the spectra.
 * @param noise As measured on them, which this makes out of date. */
void stbc_whiten_narrowband(const stbc_narrowband_direction* direction, const stbc_noise* noise,
                            stbc_spectra* spectra);

/** Adds the direction of an interferer that was too weak for the filter, if the preamble shows one.
 * @return Whether it does. */
bool stbc_find_weak_narrowband(const stbc_noise* noise, const stbc_spectra* spectra,
                               stbc_narrowband* found);
