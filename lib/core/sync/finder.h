// SPDX-License-Identifier: GPL-3.0-or-later
// Finds bursts in a stream, and keeps their samples until they are complete.
#pragma once

#include "sync/preamble.h"

typedef struct stbc_finder stbc_finder;

typedef struct {
    stbc_timing timing;
    stbc_header_reading header;
    /** How to read the burst: the likeliest header that there is room for, and perhaps another. */
    stbc_burst_format formats[2];
    int format_count;
    int64_t first, end; /**< The samples that those need, with a margin before. */
    int spare;          /**< So many of them follow the last FFT window. */
    int64_t stream_end; /**< Any samples after it are the zeros of a flush. */
    bool overlaps;      /**< It starts before the last one should have ended. */
} stbc_detection;

/** @param expected The header that the waveform was made for.
 * @param follows Whether bursts are as long as their own headers say.
 * @param kept How many detections can be kept at a time. */
stbc_finder* stbc_finder_create(const stbc_waveform* waveform, const stbc_burst_format* expected,
                                bool follows, size_t kept, const stbc_kernels* kernels,
                                stbc_arena* arena);

/** These two are as the demodulator's in stbc/ofdm.h. The detection and its samples, in the
 * history, are valid until the next call. */
const stbc_detection* stbc_finder_execute(stbc_finder* finder, const stbc_complex* const* in,
                                          size_t count, size_t* taken);
const stbc_detection* stbc_finder_flush(stbc_finder* finder);

/** The last detection's samples then stay where they are, for other threads to read through a copy
 * of the history, until as many further ones as it was created for have been kept. */
void stbc_finder_keep(stbc_finder* finder);

const stbc_history* stbc_finder_history(const stbc_finder* finder);
uint64_t stbc_finder_bad_values(const stbc_finder* finder);
stbc_silence stbc_finder_silence(const stbc_finder* finder);

/** The most samples of a detection, on each antenna. */
size_t stbc_detection_capacity(const stbc_waveform* waveform);
