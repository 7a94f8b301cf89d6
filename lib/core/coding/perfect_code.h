// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/kernels.h"

/** Fill the generator and gamma of a code whose n is set; 2 for the Golden code. */
void stbc_golden_code(stbc_code* code);
void stbc_perfect_code(stbc_code* code);
