// SPDX-License-Identifier: GPL-3.0-or-later
// A burst in the frequency domain, less DC and the carrier offset within each symbol.
#pragma once

#include "ofdm/acquisition.h"

#include <fftw3.h>

typedef struct {
    const stbc_waveform* waveform;
    stbc_complex* values; /**< [symbols][rx][fft_size], with DC in the middle. */
    stbc_complex* rotation;
    stbc_complex* symbol;
    fftwf_plan forward;
} stbc_spectra;

void stbc_spectra_init(stbc_spectra* spectra, const stbc_waveform* waveform, stbc_arena* arena);
void stbc_spectra_release(stbc_spectra* spectra);

/** Also refines the timing's carrier offset. Each antenna is scaled by its entry in @p gains
 * [rx], which is written, to about unit power on a tone. */
void stbc_spectra_load(stbc_spectra* spectra, const stbc_history* history, stbc_timing* timing,
                       double* gains);

/** Turns symbol m back by turns[m], and its tones by a delay of delay + m * drift samples. */
void stbc_spectra_align(stbc_spectra* spectra, const double* turns, double delay, double drift);

static inline stbc_complex* stbc_spectra_row(const stbc_spectra* spectra, int symbol, int antenna)
{
    const stbc_waveform* w = spectra->waveform;
    return spectra->values + ((size_t)symbol * w->rx + antenna) * w->fft_size;
}

static inline int stbc_tone_bin(const stbc_waveform* waveform, int tone)
{
    return waveform->fft_size / 2 + waveform->frequencies[tone];
}

/** A tone of the preamble's repeats or a tracking tone, with the symbol's sign taken off. */
static inline stbc_complex stbc_spectra_known(const stbc_spectra* spectra, int symbol, int antenna,
                                              int tone)
{
    const stbc_waveform* w = spectra->waveform;
    return w->symbol_signs[symbol] *
           stbc_spectra_row(spectra, symbol, antenna)[stbc_tone_bin(w, tone)];
}
