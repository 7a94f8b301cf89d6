// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/noise.h"

#include "support/numbers.h"

void stbc_noise_init(stbc_noise* noise, const stbc_waveform* waveform, stbc_arena* arena)
{
    noise->preamble = STBC_TAKE(arena, stbc_complex, waveform->rx * waveform->subcarriers);
    noise->samples = STBC_TAKE(arena, stbc_complex, 2 * waveform->rx * waveform->subcarriers);
    noise->residuals = STBC_TAKE(arena, float, waveform->rx * waveform->subcarriers);
}

static void average_antennas(stbc_noise* noise, const stbc_waveform* w)
{
    for (int r = 0; r < w->rx; r++) {
        float sum = 0;
        float curvature = 0;
        float count = 0;
        for (int subcarrier = 0, i = r * w->subcarriers; subcarrier < w->subcarriers;
             subcarrier++, i++) {
            const float used = noise->subcarriers[subcarrier] > 1 ? 0 : 1;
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
    // Chance passes this on about one subcarrier in a thousand.
    const double threshold = 1 + 4.5 / sqrt((STBC_REPEATS - 1) * w->rx);
    bool found = false;
    float excesses[STBC_MAX_SUBCARRIERS];
    memset(excesses, 0, w->subcarriers * sizeof *excesses);
    for (int r = 0; r < w->rx; r++) {
        const float weight = (float)(1 / (noise->antennas[r] * w->rx));
        for (int subcarrier = 0; subcarrier < w->subcarriers; subcarrier++)
            excesses[subcarrier] += weight * noise->residuals[r * w->subcarriers + subcarrier];
    }
    for (int subcarrier = 0; subcarrier < w->subcarriers; subcarrier++) {
        const float excess = excesses[subcarrier];
        if (excess > threshold) {
            found |= noise->subcarriers[subcarrier] == 1;
            noise->subcarriers[subcarrier] = excess;
            noise->worst_subcarrier = fmaxf(noise->worst_subcarrier, excess);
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
        for (int subcarrier = 0, i = r * w->subcarriers; subcarrier < w->subcarriers;
             subcarrier++, i++) {
            const stbc_complex a = stbc_spectra_known(spectra, 0, r, subcarrier);
            const stbc_complex b = stbc_spectra_known(spectra, 1, r, subcarrier) * back;
            const stbc_complex c = stbc_spectra_known(spectra, 2, r, subcarrier) * (back * back);
            stbc_complex* samples = noise->samples + 2 * i;
            noise->preamble[i] = (a + b + c) * (1.F / STBC_REPEATS);
            samples[0] = (a - c) * sqrtf(1.F / 2);
            samples[1] = (a + c - 2 * b) * sqrtf(1.F / 6);
            noise->residuals[i] = (stbc_norm(samples[0]) + stbc_norm(samples[1])) / 2;
        }
    }
    noise->worst_subcarrier = 1;
    for (int subcarrier = 0; subcarrier < w->subcarriers; subcarrier++)
        noise->subcarriers[subcarrier] = 1;
    // A strong interferer hides its own skirts until it has been set aside.
    average_antennas(noise, w);
    for (int round = 0; round < 4 && mark_interferers(noise, w); round++)
        average_antennas(noise, w);
    for (int i = 0; noise->worst_subcarrier > 1 && i < 2 * w->rx * w->subcarriers; i++)
        noise->samples[i] /= sqrtf(noise->subcarriers[i / 2 % w->subcarriers]);
}
