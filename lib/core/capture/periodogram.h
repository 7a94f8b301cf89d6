// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/capture.h"

/** Adds the powers of one window of samples, less @p dc. The window may reach beyond either end. */
void stbc_periodogram_add(stbc_periodogram* periodogram, const stbc_complex* samples, size_t count,
                          int64_t first, stbc_complex dc, double* powers);
