// SPDX-License-Identifier: GPL-3.0-or-later
// Places the FFT window by the delay profile: where the tracking pilots have the least intersymbol
// interference. link/README.md has the method, under "The front end".
#pragma once

#include "front_end/front_end.h"

/** How many samples later the window should start, from -prefix to @p latest; 0 unless that
 * clearly gains. The front end must have read the burst, with no drift in its timing. */
int stbc_window_shift(const stbc_front_end* front_end, int latest, int qam);
