// SPDX-License-Identifier: GPL-3.0-or-later
// What was measured on a burst beyond its public figures. Sets of antennas are masks.
#pragma once

#include "diagnose/arrivals.h"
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

static inline uint64_t stbc_all_of(int antennas)
{
    return ~0ULL >> (64 - antennas);
}

/** Some antennas of one end differ from the others. */
typedef struct {
    bool found;
    uint64_t antennas; /**< 0 if it is not clear which. */
    double size;       /**< In samples later, or cycles a sample higher; infinite if unknown. */
} stbc_board_fault;

typedef struct stbc_evidence {
    stbc_burst_format format;    /**< That it was read with. */
    stbc_burst_format sender;    /**< Version 0 unless the header or a CRC confirms it. */
    stbc_burst_format differing; /**< Its settings where they are not the user's; else zero. */
    int rx;

    uint64_t clipped, dead_rx, dead_tx;
    uint64_t tracked_rx; /**< These have the tracking pilots, or too much noise to tell. */
    uint64_t swapped_rx; /**< These have the preamble with I and Q swapped, */
    uint64_t far_rx;     /**< these at a frequency that the front end cannot follow, */
    uint64_t deaf_rx;    /**< and these have power, but no preamble. */
    uint64_t stray_tx;   /**< Missing from the pilot, while as much power is unexplained. */
    stbc_board_fault late_rx, late_tx, offset_rx, offset_tx;
    double skew; /**< Between two boards, in samples, if it is not known at which end. */
    double gain_change_db;
    double
        settling_db; /**< A change within the preamble, so large that it upsets all else; or 0. */
    bool has_image;  /**< The tracking pilots show IQ imbalance. */
    double phase_noise; /**< The variance that the phase gains in a symbol, if it is measurable. */
    /** Of the antennas with coarse samples: the rounding's share of their noise, and their RMS in
     * steps. */
    double rounding_share, steps;
    uint64_t coarse;

    int interferers;
    double interferer_power; /**< Over the signal, as are the next ones. */
    double pulse_power;
    int pulse_symbols;
    stbc_carriers carriers;
    double narrowband_power, narrowband_centre,
        narrowband_width; /**< The last two in cycles a sample. */

    double
        faint_distortion; /**< Of the data alone, if it is too weak for evm_db; over the signal. */
    double echo_power;    /**< What paths outside the prefix leak, over the signal. */
    stbc_other_time other_time; /**< If all antennas have it. */
    int break_symbol;           /**< Where the tracking pilots stop being what they were; or 0. */
    bool collides;              /**< With another burst of this waveform. */

    double snr;                /**< On a subcarrier: the mean over the antennas. */
    double full_margin_db;     /**< The margin if the receiver had time for all its rounds, */
    double noise_margin_db;    /**< and if, besides, there were nothing but noise. */
    double capacity_margin_db; /**< The most that any detector and code could have. */
    stbc_effort effort;
} stbc_evidence;
