// SPDX-License-Identifier: GPL-3.0-or-later
// Boards that are late or off frequency, and echoes, which look much alike. A sender's fault shows
// in some of the channel's columns, a receiver's in some of its rows, and an echo in all entries.
#pragma once

#include "diagnose/antenna_faults.h"

typedef struct stbc_board_check stbc_board_check;

stbc_board_check* stbc_board_check_create(const stbc_waveform* waveform, stbc_arena* arena);

/** Writes the burst's rx_delay and tx_delay. */
void stbc_measure_delays(const stbc_waveform* waveform, const stbc_entry_sums* sums,
                         stbc_burst* burst);

/** Whether our own signal comes at another time too, where it would pass for interference. */
bool stbc_arrives_again(stbc_board_check* check, const stbc_front_end* front_end,
                        const stbc_powers* powers);

/** Follows the checks of the antennas and of the paths, and takes back what it explains better. */
void stbc_check_boards(stbc_board_check* check, const stbc_front_end* front_end,
                       const stbc_entry_sums* sums, const stbc_powers* powers,
                       stbc_evidence* evidence);
