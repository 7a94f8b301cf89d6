// SPDX-License-Identifier: GPL-3.0-or-later
// Turns the samples of a burst that has been found into its grid: a sheet for each slot and each
// segment of 48 subcarriers, in white noise, with a channel tracker that has seen the pilot.
#pragma once

#include "estimate/channel_tracker.h"
#include "front_end/front_end.h"

/** Powers per receive antenna, in the units of the front end's tracking pilots. */
typedef struct {
    double repeats[STBC_MAX_RX]; /**< Of what differs between the preamble's repeats. */
    double pilot[STBC_MAX_RX];   /**< Of what is not smooth across the pilot's subcarriers, */
    double pilot_samples;        /**< which is measured on so many. */
    double data_ratio;           /**< The next, over the noise variance. */
    double data;                 /**< Of what differs from symbol to symbol, after whitening. */
} stbc_disturbance;

typedef struct {
    stbc_waveform waveform;
    const stbc_kernels* kernels;
    stbc_front_end front;
    stbc_delay_search* delay_search;
    stbc_channel_workspace work;
    stbc_channel_tracker* trackers; /**< [segments] */
    int segments, slots;
    float* sheets; /**< [segments][slots] */
    /** Of a sample where a subcarrier's weight is 1. Without whitening, the channel has about unit
     * power.
     */
    double noise_variance;
    double data_noise_variance; /**< The same with what only the data suffer. */
    stbc_motion motion;         /**< With a slot as its step. */
    stbc_disturbance disturbance;
    stbc_whitening whitening;
    float scales[STBC_MAX_RX]; /**< From the spectra to the grid, before whitening. */

    float *pilot, *conjugate_pilot; /**< Sheets of n x n. */
    int pilot_size;
    stbc_complex* means; /**< Of the tracking pilots. */
    stbc_complex pilot_covariance[STBC_MAX_RX * STBC_MAX_RX];
    stbc_complex nuller[STBC_MAX_RX * STBC_MAX_RX];
} stbc_burst_reader;

void stbc_burst_reader_init(stbc_burst_reader* reader, const stbc_waveform* waveform,
                            const stbc_kernels* kernels, stbc_arena* arena);

/** @param format One that the waveform has room for. */
void stbc_read_burst(stbc_burst_reader* reader, const stbc_history* history,
                     const stbc_detection* detection, const stbc_burst_format* format);

static inline float* stbc_grid_sheet(const stbc_burst_reader* reader, int segment, int slot)
{
    const stbc_waveform* w = &reader->waveform;
    return reader->sheets +
           (segment * reader->slots + slot) * stbc_sheet_floats((size_t)w->rx * w->tx);
}

/** A projection [rx][rx] away from the pulses in a slot, and also from the pilot's if so asked.
 * NULL if there are none; valid until the next call. */
const stbc_complex* stbc_slot_nuller(stbc_burst_reader* reader, int slot, bool with_pilots);

/** The share of a slot's symbols that were blanked. */
double stbc_slot_blanked(const stbc_burst_reader* reader, int slot);

/** The noise variance that the channel's change adds, so many slots on, to one who ignores it. */
double stbc_change_since_pilot(const stbc_burst_reader* reader, double slots);

/** Writes a segment's channel as the pilot alone gives it, without shrinking it. */
void stbc_pilot_fit(const stbc_burst_reader* reader, int segment, float* sheet);

/** Undoes the whitening of a sheet of rx x n. */
void stbc_colour_sheet(stbc_burst_reader* reader, float* sheet);
