// SPDX-License-Identifier: GPL-3.0-or-later
// Turns the samples of a burst that has been found into its frames and its report.
#pragma once

#include "ofdm/acquisition.h"

typedef struct stbc_burst_reader stbc_burst_reader;

/** Checks the settings that a burst announces. The arena may still run out without an error. */
stbc_burst_reader* stbc_burst_reader_create(const stbc_waveform* waveform,
                                            const stbc_settings* settings, stbc_arena* arena,
                                            stbc_error* error);
void stbc_burst_reader_release(stbc_burst_reader* reader);

/** The result is valid until the next call. */
stbc_burst* stbc_read_burst(stbc_burst_reader* reader, const stbc_history* history,
                            stbc_timing timing);
