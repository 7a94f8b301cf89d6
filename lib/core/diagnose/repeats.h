// SPDX-License-Identifier: GPL-3.0-or-later
// A gain that settles, and phase noise, from how the preamble's repeats differ.
#pragma once

#include "diagnose/evidence.h"

/** Follows the check of the receive antennas. @param history The samples as they were received. */
void stbc_check_repeats(const stbc_front_end* front_end, const stbc_history* history,
                        stbc_evidence* evidence);
