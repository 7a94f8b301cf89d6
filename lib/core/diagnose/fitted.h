// SPDX-License-Identifier: GPL-3.0-or-later
// The fitted constants of the margin and the advice. python/tests/fit_constants.py fits them again,
// through the function below. This header is not installed.
#pragma once

#include <stbc/turbo.h>

enum {
    // The loop between detector and decoder has a bottleneck, where the symbols are partly known.
    // log(v / (1 - v)), for the variance v that they have left there:
    STBC_FIT_BOTTLENECK,
    STBC_FIT_BOTTLENECK_PER_BIT,  /**< Beyond the two of 4-QAM. */
    STBC_FIT_BOTTLENECK_PER_RATE, /**< Beyond 1/2. */
    // What the code needs there beyond Shannon's SINR:
    STBC_FIT_GAP_DB,
    STBC_FIT_GAP_DB_PER_BIT,
    STBC_FIT_GAP_DB_TIMES_ANTENNAS,
    // With two antennas, the tree search gets this near to the capacity, however poor the channel:
    STBC_FIT_SEARCH_GAP_DB,
    STBC_FIT_SEARCH_GAP_DB_PER_BIT,
    // What the code needs beyond Shannon's SNR at the loop's end, where no interference is left:
    STBC_FIT_END_GAP_DB,
    STBC_FIT_END_GAP_DB_PER_BIT,
    STBC_FIT_END_GAP_DB_PER_RATE,
    // What a single round loses, in SNR and in the bottleneck's logarithm;
    STBC_FIT_ONE_ROUND_LOSS_DB,
    STBC_FIT_ONE_ROUND_BOTTLENECK,
    STBC_FIT_ROUNDS_EXPONENT, /**< and the power of their number by which that falls. */

    // The advice keeps a reserve against the margin's error: in SNR,
    STBC_FIT_RESERVE_DB,
    STBC_FIT_RESERVE_DB_TIMES_ANTENNAS,
    STBC_FIT_SEARCH_RESERVE_DB,
    // and in the bottleneck's logarithm, which counts the more, the poorer the channel is.
    STBC_FIT_BOTTLENECK_RESERVE,
    STBC_FIT_BOTTLENECK_RESERVE_TIMES_ANTENNAS,
    // Both grow with the loss from too few rounds.
    STBC_FIT_ONE_ROUND_RESERVE_DB,
    STBC_FIT_ONE_ROUND_BOTTLENECK_RESERVE,
    // A channel that moves: the change in a matrix, in radians, that leaves the tracker no signal;
    STBC_FIT_TRACKED_CHANGE,
    STBC_FIT_TRACKING_EXPONENT, /**< and the power of Nd by which a long burst lowers that. */
    STBC_FIT_FADING_RESERVE_DB, /**< Over the root of the antennas. */
    // Once the channel has changed by so many radians, the tracker lives on undecoded symbols.
    STBC_FIT_PILOT_LIFE,
    STBC_FIT_TRACKING_RATE, /**< Those must be good enough for a code of this rate. */
    STBC_FIT_COUNT
};

/** For the fec "lte", and then for "matched". */
extern const double stbc_fitted[2][STBC_FIT_COUNT];

typedef struct {
    const stbc_complex* channels; /**< [48][rx][tx], of unit mean power. */
    int rx, tx, qam, data_matrices, rounds;
    stbc_rate rate;
    double change; /**< By the Doppler shift, in radians a symbol. */
} stbc_fitting_link;

/** Writes the SNR over the band at which a link's margin for its rounds is zero, and at which it is
 * advised, for each of @p count sets of constants.
 * @param fitted [count][STBC_FIT_COUNT] @param[out] snrs_db [count][2] */
STBC_API bool stbc_predict_thresholds(const stbc_fitting_link* link, const double* fitted,
                                      size_t count, double* snrs_db, stbc_error* error);
