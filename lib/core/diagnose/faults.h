// SPDX-License-Identifier: GPL-3.0-or-later
// Decides which tests a burst needs, once it is known whether its packets decoded.
#pragma once

#include "diagnose/boards.h"

typedef struct {
    const stbc_burst_reader* reader;
    const stbc_history* history;
    const stbc_detection* detection;
    const stbc_entry_sums* sums;
    const stbc_powers* powers;
    bool failed;
} stbc_fault_inputs;

/** Completes the evidence and the burst's faults, and withdraws advice that a fault makes unsafe.
 */
void stbc_check_faults(stbc_board_check* boards, stbc_preamble_scan* scan,
                       const stbc_fault_inputs* inputs, stbc_burst* burst, stbc_evidence* evidence);
