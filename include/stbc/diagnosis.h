// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * What is wrong with a link: causes, each with its figures. docs/diagnosis.md lists them.
 */
#pragma once

#include <stbc/ofdm.h>
#include <stbc/packets.h>

enum { STBC_MAX_FINDINGS = 12 };
enum { STBC_MAX_FIGURES = 8 };

typedef struct {
    const char* name; /**< It ends in the unit, as "snr_db" does. NULL after the last figure. */
    double value;
    char word[12]; /**< In place of the value, unless it is empty. */
} stbc_figure;

typedef struct {
    const char* cause; /**< A short name that stays the same, such as "low_snr". */
    char text[320];    /**< What was measured, and what to do: the rest of this, in words. */
    uint64_t antennas; /**< Bit i is set if it is about antenna i. */
    stbc_figure figures[STBC_MAX_FIGURES];
} stbc_finding;

/** Names the faults that a burst shows; and if packets failed, why, or that it is not known.
 * @param burst As the demodulator or the receiver gave it, and while it is valid.
 * @param packets NULL if they were not decoded. A margin below zero then counts as a failure.
 * @param sample_rate In Hz, for the figures' units alone.
 * @param[out] findings [STBC_MAX_FINDINGS]
 * @return How many there are: none for a healthy link. */
STBC_API size_t stbc_diagnose(const stbc_burst* burst, const stbc_packet_counts* packets,
                              double sample_rate, stbc_finding* findings);

/** Says what there was in place of bursts. Its cause is "other_waveform" or "no_signal". */
STBC_API stbc_finding stbc_diagnose_silence(const stbc_silence* silence, double sample_rate);
