// SPDX-License-Identifier: GPL-3.0-or-later
// Antennas that are dead, out of step, or wired wrongly.
#pragma once

#include "diagnose/evidence.h"
#include "diagnose/powers.h"
#include "diagnose/preamble_scan.h"

/** Sums over the subcarriers, for each entry [rx][tx] of the channel. */
typedef struct {
    float powers[STBC_MAX_RX * STBC_MAX_TX];       /**< Means. */
    stbc_complex steps[STBC_MAX_RX * STBC_MAX_TX]; /**< Mean products with the subcarrier below. */
} stbc_entry_sums;

/** Corrects the powers of antennas whose signal turns out to be elsewhere. */
void stbc_check_receive_antennas(const stbc_front_end* front_end, const stbc_history* history,
                                 const stbc_detection* detection, stbc_preamble_scan* scan,
                                 const stbc_entry_sums* sums, stbc_powers* powers,
                                 stbc_evidence* evidence);

/** Writes the burst's tx_gain_db, too. */
void stbc_check_transmit_antennas(const stbc_waveform* waveform, const stbc_entry_sums* sums,
                                  const stbc_powers* powers, stbc_burst* burst,
                                  stbc_evidence* evidence);
