// SPDX-License-Identifier: GPL-3.0-or-later
// The unitary map between symbols, packed [n][n], and a code matrix. In and out must differ.
#pragma once

#include "kernels/algebra.h"

void TIERED(map_symbols)(const stbc_code* code, const vcomplex* symbols, matrix out);
void TIERED(unmap_matrix)(const stbc_code* code, matrix in, vcomplex* symbols);

#define map_symbols TIERED(map_symbols)
#define unmap_matrix TIERED(unmap_matrix)
