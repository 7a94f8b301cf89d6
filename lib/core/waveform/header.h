// SPDX-License-Identifier: GPL-3.0-or-later
// The sender's settings as 48 bits: 33 of fields, and a check. They have no code of their own, so
// they are read softly, and with the help of the bursts before.
#pragma once

#include "waveform/burst_format.h"

enum { STBC_HEADER_BITS = 48 };

uint64_t stbc_header_word(const stbc_burst_format* header);

typedef struct {
    stbc_burst_format expected; /**< The last that was reliable. */
    float evidence[STBC_HEADER_BITS];
} stbc_header_reader;

typedef struct {
    stbc_burst_format likeliest;
    bool reliable;  /**< It is reliable. */
    bool has_rival; /**< It is not, and differs from the expected one, which is then the rival. */
    stbc_burst_format rival;
} stbc_header_reading;

/** @param llrs Of the word's bits, the most significant first. */
stbc_header_reading stbc_header_read(stbc_header_reader* reader, const float* llrs);
