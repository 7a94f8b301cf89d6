// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels in plain C: one matrix at a time, in double precision, straight from the formulas.
// The contracts are those of kernels.h.
#pragma once

#include "kernels/kernels.h"

void plain_multiply(const stbc_complex* left, const stbc_complex* right, int rows, int n,
                    stbc_complex* product);
void plain_encode(const stbc_code* code, const stbc_complex* symbols, stbc_complex* matrix);
float plain_soft_encode(const stbc_link* link, const float* llrs, stbc_complex* matrix);
void plain_refit(int rx, int n, int matrices, stbc_refit* frame);
void plain_pda_fast(const stbc_link* link, int iterations, const stbc_problem* problem);
