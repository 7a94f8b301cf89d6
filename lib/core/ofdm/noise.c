// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/noise.h"

#include "support/numbers.h"

// Relative to an antenna's power.
static const double LEAST_NOISE = 1e-5;

void stbc_noise_init(stbc_noise* noise, const stbc_waveform* waveform, stbc_arena* arena)
{
    noise->preamble = STBC_TAKE(arena, stbc_complex, waveform->rx * waveform->tones);
    noise->residuals = STBC_TAKE(arena, float, waveform->rx * waveform->tones);
}

static void average_antennas(stbc_noise* noise, const stbc_waveform* w)
{
    for (int r = 0; r < w->rx; r++) {
        double sum = 0;
        int count = 0;
        for (int tone = 0; tone < w->tones; tone++) {
            sum += noise->tones[tone] > 1 ? 0 : noise->residuals[r * w->tones + tone];
            count += !(noise->tones[tone] > 1);
        }
        noise->antennas[r] = fmax(sum / fmax(count, 1), LEAST_NOISE);
    }
}

// Returns whether it found new ones.
static bool mark_interferers(stbc_noise* noise, const stbc_waveform* w)
{
    // Chance passes this on about one tone in a thousand.
    const double threshold = 1 + 4.5 / sqrt((STBC_REPEATS - 1) * w->rx);
    bool found = false;
    for (int tone = 0; tone < w->tones; tone++) {
        double excess = 0;
        for (int r = 0; r < w->rx; r++)
            excess += noise->residuals[r * w->tones + tone] / noise->antennas[r];
        excess /= w->rx;
        if (excess > threshold) {
            found |= noise->tones[tone] == 1;
            noise->tones[tone] = (float)excess;
            noise->worst_tone = fmaxf(noise->worst_tone, (float)excess);
        }
    }
    return found;
}

void stbc_noise_from_preamble(stbc_noise* noise, const stbc_spectra* spectra, double turns)
{
    const stbc_waveform* w = spectra->waveform;
    const stbc_complex back = (stbc_complex)stbc_phasor(-turns);
    for (int r = 0; r < w->rx; r++) {
        for (int tone = 0; tone < w->tones; tone++) {
            const stbc_complex a = stbc_spectra_known(spectra, 0, r, tone);
            const stbc_complex b = stbc_spectra_known(spectra, 1, r, tone) * back;
            const stbc_complex c = stbc_spectra_known(spectra, 2, r, tone) * (back * back);
            const stbc_complex mean = (a + b + c) * (1.F / STBC_REPEATS);
            noise->preamble[r * w->tones + tone] = mean;
            noise->residuals[r * w->tones + tone] =
                (stbc_norm(a - mean) + stbc_norm(b - mean) + stbc_norm(c - mean)) / 2;
        }
    }
    noise->worst_tone = 1;
    for (int tone = 0; tone < w->tones; tone++)
        noise->tones[tone] = 1;
    // A strong interferer hides its own skirts until it has been set aside.
    average_antennas(noise, w);
    for (int round = 0; round < 4 && mark_interferers(noise, w); round++)
        average_antennas(noise, w);
}

void stbc_noise_refine(stbc_noise* noise, const stbc_spectra* spectra)
{
    const stbc_waveform* w = spectra->waveform;
    const double preamble_count = (STBC_REPEATS - 1) * w->tones;
    const double tracking_count = w->tracking_tones * (w->symbols - 1);
    for (int r = 0; r < w->rx; r++) {
        double total = 0;
        for (const int* tone = w->tracking; tone < w->tracking + w->tracking_tones; tone++) {
            double complex sum = 0;
            double energy = 0;
            for (int m = 0; m < w->symbols; m++) {
                const double complex value = stbc_spectra_known(spectra, m, r, *tone);
                sum += value;
                energy += creal(value * conj(value));
            }
            total += (energy - creal(sum * conj(sum)) / w->symbols) / noise->tones[*tone];
        }
        const double pooled =
            (total + preamble_count * noise->antennas[r]) / (tracking_count + preamble_count);
        const double tracked = total / tracking_count;
        noise->antennas[r] =
            fmax(tracked > 1.5 * noise->antennas[r] ? tracked : pooled, LEAST_NOISE);
    }
}
