// SPDX-License-Identifier: GPL-3.0-or-later
// Makes sure that a candidate is a preamble, and reads its timing, its CFO and its header's bits.
#pragma once

#include "interference/noise.h"
#include "sync/acquisition.h"
#include "waveform/header.h"

/** The history must reach so many symbols before a candidate, and beyond its start. */
enum { STBC_PREAMBLE_LEAD = 3, STBC_PREAMBLE_REACH = 7 };

typedef struct stbc_preamble_reader stbc_preamble_reader;

stbc_preamble_reader* stbc_preamble_reader_create(const stbc_waveform* waveform,
                                                  const stbc_kernels* kernels, stbc_arena* arena);

/** @param[out] header_llrs [STBC_HEADER_BITS]
 * @return Whether it is a preamble. */
bool stbc_read_preamble(stbc_preamble_reader* reader, const stbc_history* history,
                        const stbc_candidate* candidate, stbc_timing* timing, float* header_llrs);
