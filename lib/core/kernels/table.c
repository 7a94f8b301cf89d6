// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/tier.h"

#define QUOTE_(word) #word
#define QUOTE(word) QUOTE_(word)

const stbc_kernels TIERED(kernels) = {
    .tier = QUOTE(STBC_TIER),
    .energy = TIERED(energy),
    .multiply = TIERED(multiply),
    .encode = TIERED(encode),
    .soft_encode = TIERED(soft_encode),
    .refit = TIERED(refit),
    .pda_fast = TIERED(pda_fast),
    .expected_errors = TIERED(expected_errors),
    .quantise_llrs = TIERED(quantise_llrs),
    .turbo_decode = TIERED(turbo_decode),
    .add_rows = TIERED(add_rows),
    .add_outer_products = TIERED(add_outer_products),
};
