// SPDX-License-Identifier: GPL-3.0-or-later
// The sender's settings as 48 bits: 33 of fields, and a check. They have no code of their own, so
// they are read softly, and with the help of the bursts before.
#pragma once

#include <stbc/ofdm.h>

enum { STBC_HEADER_BITS = 48 };

typedef stbc_announcement stbc_header;

/** Checks the settings that a header holds, but for tx and data_matrices. */
bool stbc_header_of(const stbc_settings* settings, stbc_header* header, stbc_error* error);

uint64_t stbc_header_word(const stbc_header* header);

/** Sets the settings' fields that a header has. @p rate_text must last as long as they do. */
void stbc_header_to_settings(const stbc_header* header, stbc_settings* settings, char rate_text[8]);

typedef struct {
    stbc_header expected; /**< The last that was reliable. */
    float evidence[STBC_HEADER_BITS];
} stbc_header_reader;

typedef struct {
    stbc_header likeliest;
    bool reliable;  /**< It is reliable. */
    bool has_rival; /**< It is not, and differs from the expected one, which is then the rival. */
    stbc_header rival;
} stbc_header_reading;

/** @param llrs Of the word's bits, the most significant first. */
stbc_header_reading stbc_header_read(stbc_header_reader* reader, const float* llrs);
