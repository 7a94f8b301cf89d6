// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/cleaning.h"
#include "interference/narrowband_whitening.h"

void stbc_measure_noise(stbc_front_end* self, double cycles)
{
    double each[STBC_MAX_RX] = {0};
    for (int r = 0; r < self->waveform->rx; r++)
        each[r] = cycles + self->antenna_cycles[r];
    stbc_noise_from_preamble(&self->noise, &self->spectra, each);
}

static void keep_own_copy(stbc_front_end* self)
{
    if (self->samples != &self->cleaned)
        stbc_history_copy(self->samples, self->waveform->rx, self->first, self->end,
                          &self->cleaned);
    self->samples = &self->cleaned;
}

void stbc_transform_burst(stbc_front_end* self, const double* own_cycles)
{
    stbc_spectra_survey(&self->spectra, self->samples, self->timing.window);
    stbc_spectra_load(&self->spectra, self->samples, &self->timing, own_cycles);
    stbc_measure_noise(self, self->timing.cfo * self->waveform->symbol_length);
}

static bool needs_filters(const stbc_front_end* self)
{
    return stbc_narrowband_is_likely(&self->spectra, &self->noise) ||
           (stbc_carriers_are_likely(&self->spectra, &self->noise) &&
            stbc_spectrum_has_carriers(self->filter, self->samples, self->first, self->end,
                                       self->spectra.offsets, self->timing.cfo));
}

// Narrowband interference hides weaker carriers and neighbours, so they get a second turn.
static void filter(stbc_front_end* self)
{
    keep_own_copy(self);
    stbc_remove_carriers(self->filter, &self->cleaned, self->timing.cfo, &self->carriers);
    stbc_transform_burst(self, NULL);
    if (!stbc_narrowband_is_likely(&self->spectra, &self->noise) ||
        !stbc_remove_narrowband(self->narrowband_filter, &self->cleaned, self->timing.cfo,
                                &self->spectra, &self->noise, &self->narrowband))
        return;
    stbc_remove_carriers(self->filter, &self->cleaned, self->timing.cfo, &self->carriers);
    stbc_transform_burst(self, NULL);
}

// A steady interferer's swells would pass for pulses, and a pulse can hide one.
void stbc_clean_samples(stbc_front_end* self)
{
    const bool filtered = needs_filters(self);
    if (filtered)
        filter(self);
    if (!stbc_find_pulses(&self->pulses, &self->spectra))
        return;
    keep_own_copy(self);
    stbc_null_pulses(&self->pulses, &self->spectra, &self->cleaned, self->timing.window);
    stbc_transform_burst(self, NULL);
    if (!filtered && needs_filters(self))
        filter(self);
}

void stbc_clean_spectra(stbc_front_end* self, double cycles)
{
    stbc_narrowband* narrowband = &self->narrowband;
    for (int i = 0; i < narrowband->count ||
                    stbc_find_weak_narrowband(&self->noise, &self->spectra, narrowband);
         i++) {
        stbc_whiten_narrowband(&narrowband->directions[i], &self->noise, &self->spectra);
        stbc_measure_noise(self, cycles);
    }
}
