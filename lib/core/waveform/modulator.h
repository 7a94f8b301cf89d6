// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <stbc/ofdm.h>

/** Changes to bursts of so many data matrices, which must not be more than it was created for. */
void stbc_modulator_set_data_matrices(stbc_modulator* modulator, int data_matrices);
