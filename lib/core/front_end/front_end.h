// SPDX-License-Identifier: GPL-3.0-or-later
// From the samples of a burst that has been found to its subcarriers: free of DC, carriers and
// pulses, and with the radios' frequencies, clocks and gains taken off.
#pragma once

#include "front_end/converter.h"
#include "interference/carriers.h"
#include "interference/narrowband.h"
#include "interference/whitening.h"
#include "sync/antennas.h"
#include "sync/finder.h"
#include "sync/tracking.h"

typedef struct {
    const stbc_waveform* waveform;
    stbc_timing timing;          /**< The detection's, improved by the whole burst. */
    int64_t first, end;          /**< The burst's samples, with a margin before. */
    const stbc_history* samples; /**< The input, or else the cleaned copy. */
    stbc_history cleaned;
    stbc_carrier_filter* filter;

    stbc_carriers carriers;
    stbc_narrowband_filter* narrowband_filter;
    stbc_narrowband narrowband;
    stbc_pulses pulses;
    stbc_spectra spectra;
    stbc_noise noise;
    stbc_whitening whitening;    /**< As far as the preamble tells. */
    stbc_tracking_pilots pilots; /**< Left aligned, corrected and whitened. */
    stbc_tracker tracker;
    double antenna_cycles[STBC_MAX_RX]; /**< Per symbol, beyond the common phase. */
    double change; /**< As stbc_tracking_change(), before gain steps are undone. */
    stbc_gain_steps gain_steps;
    bool corrected;
    stbc_complex* corrections; /**< If so, [symbols][rx]: they undo the last two. */
    stbc_converter converters[STBC_MAX_RX];

    int bins[STBC_MAX_SUBCARRIERS];
    stbc_complex phasors[STBC_MAX_SUBCARRIERS]; /**< Undo the frames'. */
} stbc_front_end;

void stbc_front_end_init(stbc_front_end* front_end, const stbc_waveform* waveform,
                         const stbc_kernels* kernels, stbc_arena* arena);

/** The waveform says how long the burst is. The history is not changed.
 * @param qam Tells how much intersymbol interference is worth avoiding. */
void stbc_front_end_execute(stbc_front_end* front_end, const stbc_history* history,
                            const stbc_detection* detection, int qam);

/** Writes the sheets of @p slots slots from @p slot on, for one segment of 48 data subcarriers,
 * with each antenna times its entry of @p scales. Slot 0 is the pilot's. */
void stbc_front_end_fill(const stbc_front_end* front_end, int segment, int slot, int slots,
                         const float* scales, float* sheets);

/** Writes a pulse's direction in the units of the tracking pilots before their whitening. */
void stbc_front_end_direction(const stbc_front_end* front_end, const stbc_pulse* pulse, int index,
                              stbc_complex* direction);
