// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * What a burst is. docs/waveform.md defines these settings.
 *
 * This struct, and the options of the transmitter and the receiver, begin with their own size, so
 * that later releases can add fields without breaking a compiled program. Zero is each field's
 * default: `stbc_format format = {.size = sizeof format, .tx = 4};`
 */
#pragma once

#include <stbc/common.h>

typedef struct {
    size_t size;
    int tx;              /**< Transmit antennas: 2 to 32. A transmitter has no default for it. */
    int qam;             /**< 4 (the default), 8, 16, 32, 64 or 256. */
    const char* rate;    /**< From "1/3" to "9/10"; by default "3/4". */
    int data_matrices;   /**< After the pilot: 1 to 2044 / tx - 1; by default 8. */
    const char* code;    /**< "ill" (the default), "fd-ill", "golden" or "perfect". */
    const char* mapping; /**< "gray" (the default) or "natural". */
    int fft_size;        /**< 64 (the default), 128, 256, 512 or 1024. */
    int prefix;          /**< 4 to fft_size / 2; by default fft_size / 4. */
    const char* fec;     /**< "lte" (the default) or "matched": see stbc_settings. */
} stbc_format;
