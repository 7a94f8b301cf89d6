// SPDX-License-Identifier: GPL-3.0-or-later
// What was measured on a burst beyond its public figures. Sets of antennas are masks.
#pragma once

#include "interference/carriers.h"
#include "waveform/header.h"

/** The receiver's work on a burst. All is zero if only the demodulator has read it. */
typedef struct {
    const char* detector; /**< That ran, or that could not. */
    int rounds;
    size_t searched_matrices;
    bool unsuitable;       /**< The detector cannot serve this format. */
    bool other_detector;   /**< It is not the one that the margin is predicted for. */
    bool at_limit;         /**< It ended at a limit on its rounds below STBC_FULL_ROUNDS, */
    bool cut_short;        /**< or to keep up. */
    size_t bursts_skipped; /**< Right after it, to keep up. */
} stbc_effort;

typedef struct stbc_evidence {
    stbc_burst_format format;    /**< That it was read with. */
    stbc_burst_format sender;    /**< Version 0 unless the header or a CRC confirms it. */
    stbc_burst_format differing; /**< Its settings where they are not the user's; else zero. */
    int rx;

    uint64_t clipped, dead_rx, dead_tx;
    uint64_t swapped_rx; /**< These have the preamble with I and Q swapped, */
    uint64_t shifted_rx; /**< these have it at another time, */
    double rx_shift;     /**< the first of them so many samples later; */
    uint64_t deaf_rx;    /**< and these have power, but no preamble. */
    uint64_t stray_tx;   /**< Missing from the pilot, while as much power is unexplained. */
    double skew;         /**< Between the antennas' delays, if they do not fit in the prefix. */

    double board_offset; /**< Between the receive antennas' frequencies, in cycles a sample. */
    uint64_t offset_rx;  /**< Those nearer the highest. */
    double gain_change_db;

    int interferers;
    double interferer_power; /**< Over the signal, as are the next ones. */
    double pulse_power;
    int pulse_symbols;
    stbc_carriers carriers;
    int noisy_subcarriers;
    double worst_subcarrier; /**< Over the others' noise. */

    double echo_power; /**< What paths outside the prefix leak, over the signal. */
    int break_symbol;  /**< Where the tracking pilots stop being what they were; or 0. */
    bool collides;     /**< With another burst of this waveform. */

    double snr;                /**< On a subcarrier: the mean over the antennas. */
    double noise_margin_db;    /**< The margin if there were nothing but noise. */
    double capacity_margin_db; /**< The most that any detector and code could have. */
    stbc_effort effort;
} stbc_evidence;
