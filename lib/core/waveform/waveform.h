// SPDX-License-Identifier: GPL-3.0-or-later
// Where things are in a burst. A slot is the n symbols of a matrix.
#pragma once

#include "waveform/burst_format.h"

#include <complex.h>

enum {
    STBC_REPEATS = 3, /**< The preamble is A, A, -A, and then the header. */
    STBC_PREAMBLE_SYMBOLS = 4,
    STBC_RUN_SUBCARRIERS = 4, /**< Neighbours that share their antenna weights. */
    STBC_SEGMENT_SUBCARRIERS = 48,
    STBC_MAX_SUBCARRIERS = STBC_MAX_FFT / 64 * 52,
    STBC_MAX_TRACKING_PILOTS = STBC_MAX_FFT / 16,
    STBC_MAX_SYMBOLS = 2048
};

/** Subcarriers are numbered from the lowest in use. */
typedef struct {
    int tx, rx;
    int fft_size, prefix;
    int symbol_length;
    int frame_symbols, symbols;
    int max_tx, max_symbols; /**< What memory is sized for. */
    int subcarriers, data_subcarriers, tracking_pilots;
    int frequencies[STBC_MAX_SUBCARRIERS]; /**< In subcarrier spacings. */
    int data[STBC_MAX_SUBCARRIERS];
    int tracking[STBC_MAX_TRACKING_PILOTS];
    float subcarrier_signs[STBC_MAX_SUBCARRIERS];
    float symbol_signs[STBC_MAX_SYMBOLS]; /**< Of the preamble and the tracking pilots. */
} stbc_waveform;

/** @param rx 1 at a sender. */
bool stbc_waveform_init(stbc_waveform* waveform, const stbc_burst_format* format, int rx,
                        stbc_error* error);

/** Makes room for any burst from up to @p max_tx antennas. */
void stbc_waveform_allow_any_burst(stbc_waveform* waveform, int max_tx);

bool stbc_waveform_has_room(const stbc_waveform* waveform, int tx, int data_matrices);

/** Changes to a burst that it has room for. */
void stbc_waveform_set_burst(stbc_waveform* waveform, int tx, int data_matrices);

static inline int stbc_waveform_segments(const stbc_waveform* waveform)
{
    return waveform->data_subcarriers / STBC_SEGMENT_SUBCARRIERS;
}

/** What an antenna sends on a subcarrier in the first symbol. */
double complex stbc_preamble_value(const stbc_waveform* waveform, int subcarrier, int antenna);

/** Multiplies the frame on a subcarrier. Equal pilots on all subcarriers would add up to an
 * impulse. */
double complex stbc_frame_phasor(const stbc_waveform* waveform, int subcarrier);
