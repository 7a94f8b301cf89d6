// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/noise.h"

#include "support/numbers.h"

void stbc_noise_init(stbc_noise* noise, const stbc_waveform* waveform, stbc_arena* arena)
{
    noise->preamble = STBC_TAKE(arena, stbc_complex, waveform->rx * waveform->tones);
    noise->samples = STBC_TAKE(arena, stbc_complex, 2 * waveform->rx * waveform->tones);
    noise->residuals = STBC_TAKE(arena, float, waveform->rx * waveform->tones);
}

static void average_antennas(stbc_noise* noise, const stbc_waveform* w)
{
    for (int r = 0; r < w->rx; r++) {
        float sum = 0;
        float curvature = 0;
        float count = 0;
        for (int tone = 0, i = r * w->tones; tone < w->tones; tone++, i++) {
            const float used = noise->tones[tone] > 1 ? 0 : 1;
            sum += used * noise->residuals[i];
            curvature += used * stbc_norm(noise->samples[2 * i + 1]);
            count += used;
        }
        noise->antennas[r] = fmax(sum / fmaxf(count, 1), STBC_MIN_ANTENNA_NOISE);
        noise->steady[r] = fmax(curvature / fmaxf(count, 1), STBC_MIN_ANTENNA_NOISE);
    }
}

// Returns whether it found new ones.
static bool mark_interferers(stbc_noise* noise, const stbc_waveform* w)
{
    // Chance passes this on about one tone in a thousand.
    const double threshold = 1 + 4.5 / sqrt((STBC_REPEATS - 1) * w->rx);
    bool found = false;
    float excesses[STBC_MAX_TONES];
    memset(excesses, 0, w->tones * sizeof *excesses);
    for (int r = 0; r < w->rx; r++) {
        const float weight = (float)(1 / (noise->antennas[r] * w->rx));
        for (int tone = 0; tone < w->tones; tone++)
            excesses[tone] += weight * noise->residuals[r * w->tones + tone];
    }
    for (int tone = 0; tone < w->tones; tone++) {
        const float excess = excesses[tone];
        if (excess > threshold) {
            found |= noise->tones[tone] == 1;
            noise->tones[tone] = excess;
            noise->worst_tone = fmaxf(noise->worst_tone, excess);
        }
    }
    return found;
}

void stbc_noise_from_preamble(stbc_noise* noise, const stbc_spectra* spectra, const double* cycles)
{
    const stbc_waveform* w = spectra->waveform;
    stbc_complex back = 1;
    for (int r = 0; r < w->rx; r++) {
        back = r > 0 && cycles[r] == cycles[r - 1] ? back : (stbc_complex)stbc_phasor(-cycles[r]);
        for (int tone = 0, i = r * w->tones; tone < w->tones; tone++, i++) {
            const stbc_complex a = stbc_spectra_known(spectra, 0, r, tone);
            const stbc_complex b = stbc_spectra_known(spectra, 1, r, tone) * back;
            const stbc_complex c = stbc_spectra_known(spectra, 2, r, tone) * (back * back);
            stbc_complex* samples = noise->samples + 2 * i;
            noise->preamble[i] = (a + b + c) * (1.F / STBC_REPEATS);
            samples[0] = (a - c) * sqrtf(1.F / 2);
            samples[1] = (a + c - 2 * b) * sqrtf(1.F / 6);
            noise->residuals[i] = (stbc_norm(samples[0]) + stbc_norm(samples[1])) / 2;
        }
    }
    noise->worst_tone = 1;
    for (int tone = 0; tone < w->tones; tone++)
        noise->tones[tone] = 1;
    // A strong interferer hides its own skirts until it has been set aside.
    average_antennas(noise, w);
    for (int round = 0; round < 4 && mark_interferers(noise, w); round++)
        average_antennas(noise, w);
    for (int i = 0; noise->worst_tone > 1 && i < 2 * w->rx * w->tones; i++)
        noise->samples[i] /= sqrtf(noise->tones[i / 2 % w->tones]);
}
