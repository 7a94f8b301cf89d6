// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/tier.h"

#define QUOTE_(word) #word
#define QUOTE(word) QUOTE_(word)

const stbc_kernels TIERED(kernels) = {
    .tier = QUOTE(STBC_TIER),
    .lanes = STBC_LANES,
    .energy = TIERED(energy),
    .multiply = TIERED(multiply),
    .encode = TIERED(encode),
    .soft_encode = TIERED(soft_encode),
    .refit = TIERED(refit),
    .pda_fast = TIERED(pda_fast),
    .expected_errors = TIERED(expected_errors),
    .llr_scale = TIERED(llr_scale),
    .quantise_llrs = TIERED(quantise_llrs),
    .turbo_decode = TIERED(turbo_decode),
    .add_rows = TIERED(add_rows),
    .add_outer_products = TIERED(add_outer_products),
    .turbo_decisions = TIERED(turbo_decisions),
    .fill_column = TIERED(fill_column),
    .sheet_to_arrays = TIERED(sheet_to_arrays),
    .arrays_to_sheet = TIERED(arrays_to_sheet),
    .mix_antennas = TIERED(mix_antennas),
    .subtract_signal = TIERED(subtract_signal),
    .correlate = TIERED(correlate),
    .row_energies = TIERED(row_energies),
    .project = TIERED(project),
    .expand = TIERED(expand),
    .weigh_arrays = TIERED(weigh_arrays),
    .deflate = TIERED(deflate),
    .equalise_sheets = TIERED(equalise_sheets),
    .detect_sheet = TIERED(detect_sheet),
    .update_posterior = TIERED(update_posterior),
    .dot = TIERED(dot),
    .combine = TIERED(combine),
    .shift = TIERED(shift),
    .survey = TIERED(survey),
    .copy_within = TIERED(copy_within),
    .sum_cells = TIERED(sum_cells),
    .add_timing_metric = TIERED(add_timing_metric),
};
