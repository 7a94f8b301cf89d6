// SPDX-License-Identifier: GPL-3.0-or-later
// A burst in the frequency domain, less DC and the CFO within each symbol.
#pragma once

#include "kernels/kernels.h"
#include "support/fft.h"
#include "waveform/history.h"
#include "waveform/waveform.h"

#include <complex.h>

typedef struct {
    int64_t window; /**< Where the first symbol's FFT starts. */
    double delay;   /**< From there to the start of that symbol's body, on the mean path. */
    double cfo;     /**< The carrier frequency offset, in cycles per sample. */
    double drift;   /**< The delay gained per symbol, in samples, that the spectra are freed of. */
} stbc_timing;

typedef struct {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    stbc_run_survey* surveys; /**< [rx][symbols], of each FFT window. */
    stbc_complex* values;     /**< [rx][symbols][fft_size], with DC in the middle. */
    /** [rx]: what each antenna was scaled by, to about unit power on a subcarrier; 0 if it is
     * silent. */
    double gains[STBC_MAX_RX];
    stbc_complex offsets[STBC_MAX_RX]; /**< The DC that was taken off the samples. */
    stbc_complex* rotation;
    stbc_complex* factors;
    stbc_complex* symbol;
    fftwf_plan forward;
} stbc_spectra;

void stbc_spectra_init(stbc_spectra* spectra, const stbc_waveform* waveform,
                       const stbc_kernels* kernels, stbc_arena* arena);

/** Fills the surveys, which the next two need. */
void stbc_spectra_survey(stbc_spectra* spectra, const stbc_history* history, int64_t window);

/** From the preamble's repeats, now that the timing is known.
 * @param[out] own_cycles [rx]: what each antenna clearly gains on that in a symbol; mostly 0. */
void stbc_spectra_refine_cfo(const stbc_spectra* spectra, const stbc_history* history,
                             stbc_timing* timing, double* own_cycles);

/** @param own_cycles As above, or NULL. */
void stbc_spectra_load(stbc_spectra* spectra, const stbc_history* history,
                       const stbc_timing* timing, const double* own_cycles);

/** The energy of a window without its mean. */
static inline float stbc_spectra_energy(const stbc_spectra* spectra, int symbol, int antenna)
{
    const stbc_run_survey* run = &spectra->surveys[antenna * spectra->waveform->symbols + symbol];
    const stbc_complex mean = run->sum / (float)spectra->waveform->fft_size;
    const float energy = run->energy - crealf(run->sum * conjf(mean));
    return energy > 1e-6F * run->energy ? energy : 0; // or else it is rounding
}

/** From one antenna's row to the next one's. An odd number of rows keeps them apart in the cache.
 */
static inline size_t stbc_spectra_step(const stbc_waveform* waveform)
{
    return (size_t)(waveform->symbols | 1) * waveform->fft_size;
}

static inline stbc_complex* stbc_spectra_row(const stbc_spectra* spectra, int symbol, int antenna)
{
    const stbc_waveform* w = spectra->waveform;
    return spectra->values + antenna * stbc_spectra_step(w) + (size_t)symbol * w->fft_size;
}

static inline int stbc_subcarrier_bin(const stbc_waveform* waveform, int subcarrier)
{
    return waveform->fft_size / 2 + waveform->frequencies[subcarrier];
}

/** A subcarrier of the preamble's repeats or a tracking pilot, with the symbol's sign taken off. */
static inline stbc_complex stbc_spectra_known(const stbc_spectra* spectra, int symbol, int antenna,
                                              int subcarrier)
{
    const stbc_waveform* w = spectra->waveform;
    return w->symbol_signs[symbol] *
           stbc_spectra_row(spectra, symbol, antenna)[stbc_subcarrier_bin(w, subcarrier)];
}
