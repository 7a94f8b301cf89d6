// SPDX-License-Identifier: GPL-3.0-or-later
// The fastest format that a channel would carry.
#pragma once

#include "diagnose/margin.h"

typedef struct {
    const stbc_singular_values* channel;
    int tx, rx;                  /**< That it has. */
    double bias, noise_variance; /**< As for stbc_margin_db(). */
    double change;               /**< By the Doppler shift, in radians a symbol. */
    int rounds;                  /**< That the receiver has time for. */
} stbc_forecast;

/** Replaces @p best, and the bits for each subcarrier and symbol that it carries, if these antennas
 * do better with that code. */
void stbc_improve_advice(const stbc_forecast* forecast, stbc_fec fec, stbc_announcement* best,
                         double* bits);

/** The share of the signal that a channel's change costs a tracker as noise, at most.
 * @param change In radians a matrix. */
double stbc_tracking_loss(stbc_fec fec, double change, int data_matrices);

/** Whether the pilot is out of date before the burst ends. The tracker must then find its way by
 * symbols that have not been decoded yet, and loses it if many of them are wrong. */
bool stbc_outlasts_pilot(stbc_fec fec, double change, int data_matrices);
