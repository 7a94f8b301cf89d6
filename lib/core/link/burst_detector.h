// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a burst's grid into LLRs: at once with a linear filter, or in rounds that track the
// channel.
#pragma once

#include "front_end/burst_reader.h"
#include "link/slot_detector.h"
#include "turbo/exchange.h"

#include <stbc/receiver.h>

typedef struct {
    stbc_sheet_posterior posterior;
    double excess_noise; /**< Beyond what the model expects. */
} stbc_slot_state;

/** Where an unaided round leaves its results, laid out as in stbc_measurement. */
typedef struct {
    uint8_t* decisions;
    stbc_complex* equalised;           /**< By a linear filter. */
    stbc_complex *received, *channels; /**< These three may be NULL together. */
    float* noise_variances;
} stbc_unaided_results;

typedef struct {
    stbc_burst_reader* reader;
    const stbc_exchange* exchange; /**< Has the priors, and takes the LLRs. */
    stbc_burst_format format;
    stbc_slot_detector detector;
    bool pilots_only; /**< The owner sets this for each burst, */
    bool thorough;    /**< and this: do all the work, also where less would decode. */
    const stbc_unaided_results* results; /**< During an unaided round. */
    float* linear;                       /**< A sheet of n x n, for that. */

    stbc_slot_state* slots;                /**< [segments][data_matrices] */
    float *prior_means, *equalised, *soft; /**< Likewise, sheets of n x n. */
    float *received, *channel;             /**< Of one slot, as the detector sees them. */
} stbc_burst_detector;

void stbc_burst_detector_init(stbc_burst_detector* detector, stbc_burst_reader* reader,
                              const stbc_exchange* exchange, const stbc_method* method,
                              stbc_arena* arena);

/** @return Whether its method can serve that format. */
bool stbc_burst_detector_change(stbc_burst_detector* detector, const stbc_burst_format* format);

/** Whether the method begins with a linear filter, and the channel is still enough for one. */
bool stbc_linear_may_do(const stbc_burst_detector* detector);

/** One channel and one filter for all of a subcarrier's matrices. */
void stbc_equalise_linearly(stbc_burst_detector* detector, bool keeps_symbols);

/** @param round From 1.
 * @param most_rounds That the burst may get. With more, the first works harder on a moving channel.
 */
void stbc_detect_round(stbc_burst_detector* detector, int round, int most_rounds,
                       stbc_detector_pass how);

/** A first round that is to stand alone. The exchange must have no priors. It leaves the decisions
 * to the caller. */
void stbc_detect_unaided(stbc_burst_detector* detector, const stbc_unaided_results* results);

/** Writes what the last detection saw, laid out as in stbc_reception, and the channel's
 * scaling to @p reception. */
void stbc_burst_estimates(stbc_burst_detector* detector, stbc_complex* symbols,
                          stbc_complex* channel, stbc_reception* reception);
