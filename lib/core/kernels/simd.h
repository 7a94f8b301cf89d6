// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/kernels.h"

/** The best kernels for this CPU, or those that STBC_SIMD names. NULL if it cannot be obeyed. */
const stbc_kernels* stbc_select_kernels(stbc_error* error);
