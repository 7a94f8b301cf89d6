// SPDX-License-Identifier: GPL-3.0-or-later
// A link's format in numbers. The public structs, which have text, are converted here at the edge.
#pragma once

#include "coding/link.h"
#include "turbo/rate_matching.h"

#include <stbc/format.h>
#include <stbc/ofdm.h>

enum { STBC_MAX_FFT = 1024 };

typedef struct {
    int version; /**< As in stbc_announcement. It stands for the fec too. */
    int tx, data_matrices, qam;
    stbc_code_kind code;
    stbc_mapping mapping;
    stbc_rate rate;
    int fft_size, prefix; /**< No header holds these two. */
} stbc_burst_format;

#define STBC_MATCHED_VERSION 3

static inline int stbc_version_with(stbc_fec fec)
{
    return fec == STBC_FEC_MATCHED ? STBC_MATCHED_VERSION : STBC_BURST_VERSION;
}

static inline stbc_fec stbc_fec_of(const stbc_burst_format* format)
{
    return format->version == STBC_MATCHED_VERSION ? STBC_FEC_MATCHED : STBC_FEC_LTE;
}

static inline bool stbc_is_known_version(int version)
{
    return version == STBC_BURST_VERSION || version == STBC_MATCHED_VERSION;
}

/** Reads and checks tx, qam, data_matrices, fft_size, rate and fec. */
bool stbc_read_packet_settings(const stbc_settings* settings, stbc_burst_format* format,
                               stbc_error* error);

/** Reads all the fields. The prefix and the burst's length are for stbc_waveform_init() to check.
 */
bool stbc_read_burst_settings(const stbc_settings* settings, stbc_burst_format* format,
                              stbc_error* error);

/** With the defaults filled in, but for tx. Its text is still the format's. */
stbc_settings stbc_settings_of(const stbc_format* format);

stbc_announcement stbc_announcement_of(const stbc_burst_format* format);
