// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/modulator.h"
#include "support/fft.h"

#include "support/checks.h"
#include "support/numbers.h"
#include "waveform/header.h"
#include "waveform/waveform.h"

#include <string.h>

struct stbc_modulator {
    stbc_arena arena;
    stbc_waveform waveform;
    stbc_burst_format header;
    uint64_t header_word;
    int bins[STBC_MAX_SUBCARRIERS];
    stbc_complex phasors[STBC_MAX_SUBCARRIERS]; // of each frame, scaled
    stbc_complex* preamble;                     // [tx][subcarriers], scaled
    stbc_complex* spectra; // [tx][fft_size]: one matrix's time slots, on one antenna
    stbc_complex* symbol;
    fftwf_plan inverse;
};

static bool init(stbc_modulator* self, const stbc_settings* settings, double amplitude,
                 stbc_error* error)
{
    const stbc_waveform* w = &self->waveform;
    if (!stbc_read_burst_settings(settings, &self->header, error) ||
        !stbc_waveform_init(&self->waveform, &self->header, 1, error) ||
        !stbc_check_real("amplitude", amplitude, 1e-6, 1, error))
        return false;
    self->header_word = stbc_header_word(&self->header);
    self->preamble = STBC_TAKE(&self->arena, stbc_complex, w->tx * w->subcarriers);
    self->spectra = STBC_TAKE(&self->arena, stbc_complex, w->tx * w->fft_size);
    self->symbol = STBC_TAKE(&self->arena, stbc_complex, w->fft_size);
    if (!stbc_arena_check(&self->arena, error))
        return false;

    const double scale = amplitude / sqrt(w->subcarriers);
    for (int subcarrier = 0; subcarrier < w->subcarriers; subcarrier++) {
        self->bins[subcarrier] = (w->frequencies[subcarrier] + w->fft_size) % w->fft_size;
        for (int antenna = 0; antenna < w->tx; antenna++)
            self->preamble[antenna * w->subcarriers + subcarrier] =
                (stbc_complex)(scale * stbc_preamble_value(w, subcarrier, antenna));
    }
    for (int k = 0; k < w->data_subcarriers; k++)
        self->phasors[k] = (stbc_complex)(scale * stbc_frame_phasor(w, w->data[k]));
    self->inverse =
        stbc_plan_fft(&self->arena, w->fft_size, self->spectra, self->symbol, FFTW_BACKWARD);
    return true;
}

stbc_modulator* stbc_modulator_create(const stbc_settings* settings, double amplitude,
                                      stbc_error* error)
{
    stbc_modulator* modulator = stbc_arena_create_owner(sizeof *modulator, error);
    return stbc_arena_finish_owner(modulator,
                                   modulator && init(modulator, settings, amplitude, error), error);
}

void stbc_modulator_destroy(stbc_modulator* modulator)
{
    stbc_arena_destroy_owner(modulator);
}

void stbc_modulator_set_data_matrices(stbc_modulator* self, int data_matrices)
{
    stbc_waveform_set_burst(&self->waveform, self->waveform.tx, data_matrices);
    self->header.data_matrices = data_matrices;
    self->header_word = stbc_header_word(&self->header);
}

size_t stbc_modulator_length(const stbc_modulator* modulator)
{
    return (size_t)modulator->waveform.symbols * modulator->waveform.symbol_length;
}

static size_t limit(float* values, size_t count)
{
    const size_t beyond = stbc_count_beyond(values, count, 1);
    for (size_t i = 0; beyond && i < count; i++)
        values[i] = isnan(values[i]) ? 0 : (float)stbc_clamp(values[i], -1, 1);
    return beyond;
}

// Adds the tracking pilots to a spectrum, and writes its symbol. Returns the values limited.
static size_t write_symbol(stbc_modulator* self, stbc_complex* spectrum, int antenna, int index,
                           stbc_complex* stream)
{
    const stbc_waveform* w = &self->waveform;
    for (const int* subcarrier = w->tracking; subcarrier < w->tracking + w->tracking_pilots;
         subcarrier++)
        spectrum[self->bins[*subcarrier]] =
            w->symbol_signs[index] * self->preamble[antenna * w->subcarriers + *subcarrier];
    fftwf_execute_dft(self->inverse, spectrum, self->symbol);
    const size_t limited = limit((float*)self->symbol, 2 * (size_t)w->fft_size);
    stbc_complex* out = stream + (size_t)index * w->symbol_length;
    memcpy(out, self->symbol + w->fft_size - w->prefix, w->prefix * sizeof *out);
    memcpy(out + w->prefix, self->symbol, w->fft_size * sizeof *out);
    return limited;
}

static size_t write_preamble(stbc_modulator* self, int antenna, stbc_complex* stream)
{
    const stbc_waveform* w = &self->waveform;
    size_t limited = 0;
    for (int m = 0; m < STBC_PREAMBLE_SYMBOLS; m++) {
        for (int k = 0; k < w->data_subcarriers; k++) {
            const int bit = STBC_SEGMENT_SUBCARRIERS - 1 - k % STBC_SEGMENT_SUBCARRIERS;
            const bool inverted = m == STBC_REPEATS && self->header_word >> bit & 1;
            self->spectra[self->bins[w->data[k]]] =
                (inverted ? -1 : w->symbol_signs[m]) *
                self->preamble[antenna * w->subcarriers + w->data[k]];
        }
        limited += write_symbol(self, self->spectra, antenna, m, stream);
    }
    return limited;
}

size_t stbc_modulator_execute(stbc_modulator* self, const stbc_complex* const* in,
                              stbc_complex* const* out)
{
    const stbc_waveform* w = &self->waveform;
    const size_t n = w->tx;
    const size_t fft_size = w->fft_size;
    size_t limited = 0;
    for (int antenna = 0; antenna < w->tx; antenna++) {
        limited += write_preamble(self, antenna, out[antenna]);
        const stbc_complex* ahead = in[(antenna + 1) % w->tx];
        for (size_t first = 0; first < (size_t)w->frame_symbols; first += n) {
            for (int k = 0; k < w->data_subcarriers; k++) {
                const stbc_complex* row = in[antenna] + (size_t)k * w->frame_symbols + first;
                stbc_complex* column = self->spectra + self->bins[w->data[k]];
                const stbc_complex phasor = self->phasors[k];
                // The rows are too far apart for the CPU to foresee, so fetch the next antenna's.
                for (size_t t = 0; t < n; t += 8)
                    __builtin_prefetch(ahead + t);
                ahead += n;
                for (size_t t = 0; t < n; t++)
                    column[t * fft_size] = row[t] * phasor;
            }
            for (size_t t = 0; t < n; t++)
                limited += write_symbol(self, self->spectra + t * fft_size, antenna,
                                        (int)(STBC_PREAMBLE_SYMBOLS + first + t), out[antenna]);
        }
    }
    return limited;
}
