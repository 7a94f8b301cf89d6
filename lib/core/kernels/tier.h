// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels of the tier being compiled, STBC_TIER. Their contracts are in kernels.h.
#pragma once

#include "kernels/kernels.h"

#define JOIN_(name, tier) stbc_##name##_##tier
#define JOIN(name, tier) JOIN_(name, tier)
#define TIERED(name) JOIN(name, STBC_TIER)

#define DECLARE_KERNEL(name) __typeof__(*((stbc_kernels*)0)->name) TIERED(name)

DECLARE_KERNEL(energy);
DECLARE_KERNEL(multiply);
DECLARE_KERNEL(encode);
DECLARE_KERNEL(soft_encode);
DECLARE_KERNEL(refit);
DECLARE_KERNEL(singular_values);
DECLARE_KERNEL(pda_fast);
DECLARE_KERNEL(llr_scale);
DECLARE_KERNEL(quantise_llrs);
DECLARE_KERNEL(soft_to_priors);
DECLARE_KERNEL(turbo_decode);
DECLARE_KERNEL(add_rows);
DECLARE_KERNEL(add_outer_products);
DECLARE_KERNEL(expected_errors);
DECLARE_KERNEL(turbo_decisions);
DECLARE_KERNEL(fill_column);
DECLARE_KERNEL(sheet_to_arrays);
DECLARE_KERNEL(arrays_to_sheet);
DECLARE_KERNEL(mix_antennas);
DECLARE_KERNEL(subtract_signal);
DECLARE_KERNEL(correlate);
DECLARE_KERNEL(row_energies);
DECLARE_KERNEL(project);
DECLARE_KERNEL(expand);
DECLARE_KERNEL(weigh_arrays);
DECLARE_KERNEL(deflate);
DECLARE_KERNEL(orthonormalise);
DECLARE_KERNEL(subtract_rows);
DECLARE_KERNEL(largest_ratio);
DECLARE_KERNEL(equalise_sheets);
DECLARE_KERNEL(detect_sheet);
DECLARE_KERNEL(update_posterior);
DECLARE_KERNEL(dot);
DECLARE_KERNEL(combine);
DECLARE_KERNEL(shift);
DECLARE_KERNEL(add_products);
DECLARE_KERNEL(survey);
DECLARE_KERNEL(copy_within);
DECLARE_KERNEL(sum_cells);
DECLARE_KERNEL(add_timing_metric);
