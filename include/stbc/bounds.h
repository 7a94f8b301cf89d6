// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * What a link could at best achieve.
 */
#pragma once

#include <stbc/channel.h>

/** The ergodic capacity of a fading channel that the receiver alone knows: the mean of
 * log2 det(I + SNR / tx H^H H), with H scaled to unit mean power. */
typedef struct stbc_capacity stbc_capacity;

/** Reads tx and rx. Averages over all given matrices, or else over @p draws (1 to 1e7). */
STBC_API stbc_capacity* stbc_capacity_create(const stbc_settings* settings,
                                             const stbc_fading* fading, int draws, uint64_t seed,
                                             stbc_error* error);
STBC_API void stbc_capacity_destroy(stbc_capacity* capacity);

/** In bit/s/Hz. */
STBC_API double stbc_capacity_at(const stbc_capacity* capacity, double snr_db);

/** The SNR in dB at which the capacity is @p efficiency bit/s/Hz, within -100 to 200. */
STBC_API double stbc_capacity_minimum_snr(const stbc_capacity* capacity, double efficiency);

/** Reads qam and mapping. The exact uncoded BER of one antenna without fading; negative on error.
 */
STBC_API double stbc_awgn_ber(const stbc_settings* settings, double snr_db, stbc_error* error);
