// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/narrowband_whitening.h"
#include "interference/hermitian.h"
#include "support/numbers.h"

// These are relative to the noise. Less leftover than the first is left alone. Two samples on each
// of a few subcarriers can measure the second in noise alone.
static const float MIN_LEFTOVER = 0.2F;
static const float MAX_CHANCE_POWER = 2.5F;
// A weak interferer gets a direction if it is this far above the noise, and that direction has this
// share of it.
static const float MIN_WEAK_EXCESS = 10;
static const float MIN_DIRECTED_SHARE = 0.8F;

// Writes the beam's power between the preamble's repeats, smoothed over five subcarriers.
static void measure_beam(const stbc_noise* noise, const stbc_spectra* spectra,
                         const stbc_complex* weights, float* powers)
{
    const stbc_waveform* w = spectra->waveform;
    stbc_complex beam[2 * STBC_MAX_SUBCARRIERS];
    spectra->kernels->combine(noise->samples, 2 * (size_t)w->subcarriers, weights, w->rx,
                              2 * (size_t)w->subcarriers, beam);
    for (int k = 0; k < w->subcarriers; k++) {
        float sum = 0, mass = 0;
        for (int i = k < 2 ? 0 : k - 2; i <= k + 2 && i < w->subcarriers; i++) {
            const float weight = 3 - fabsf((float)(i - k));
            sum += weight * noise->subcarriers[i] *
                   (stbc_norm(beam[2 * i]) + stbc_norm(beam[2 * i + 1]));
            mass += 2 * weight;
        }
        powers[k] = sum / mass;
    }
}

void stbc_whiten_narrowband(const stbc_narrowband_direction* direction, const stbc_noise* noise,
                            stbc_spectra* spectra)
{
    const stbc_waveform* w = spectra->waveform;
    stbc_complex heard[STBC_MAX_RX], weights[STBC_MAX_RX];
    double floor = 1e-30;
    for (int r = 0; r < w->rx; r++) {
        const double gain = spectra->gains[r];
        heard[r] = (stbc_complex)(direction->heard[r] * gain);
        weights[r] = gain > 0 ? (stbc_complex)(direction->weights[r] / gain) : 0;
        floor += stbc_norm(weights[r]) * noise->antennas[r];
    }

    float measured[STBC_MAX_SUBCARRIERS];
    measure_beam(noise, spectra, weights, measured);
    // Wideband interference from the same direction is whitened later, as noise that antennas
    // share.
    float sorted[STBC_MAX_SUBCARRIERS];
    memcpy(sorted, measured, w->subcarriers * sizeof *sorted);
    floor = fmax(floor, stbc_median(sorted, w->subcarriers));
    float cuts[STBC_MAX_FFT] = {0};
    int low = w->fft_size, end = 0;
    for (int k = 0; k < w->subcarriers; k++) {
        const double excess = fmax(direction->leftover[k] * (double)w->fft_size / floor,
                                   measured[k] / floor - MAX_CHANCE_POWER);
        if (!(excess > MIN_LEFTOVER))
            continue;
        end = stbc_subcarrier_bin(w, k) + 1;
        low = (int)stbc_min(low, end - 1);
        cuts[end - 1] = (float)(1 - 1 / sqrt(1 + excess - MIN_LEFTOVER));
    }

    for (int m = 0; low < end && m < w->symbols; m++) {
        stbc_complex* beam = spectra->symbol;
        spectra->kernels->combine(stbc_spectra_row(spectra, m, 0) + low, stbc_spectra_step(w),
                                  weights, w->rx, end - low, beam);
        for (int i = 0; i < end - low; i++)
            beam[i] *= cuts[low + i];
        for (int r = 0; r < w->rx; r++)
            stbc_add_scaled(stbc_spectra_row(spectra, m, r) + low, beam, end - low, -heard[r]);
    }
}

bool stbc_find_weak_narrowband(const stbc_noise* noise, const stbc_spectra* spectra,
                               stbc_narrowband* found)
{
    const stbc_waveform* w = spectra->waveform;
    const int rx = w->rx;
    if (noise->worst_subcarrier < MIN_WEAK_EXCESS || rx == 1 ||
        found->count == STBC_MAX_NARROWBAND_DIRECTIONS)
        return false;

    stbc_complex covariance[STBC_MAX_RX * STBC_MAX_RX], unit[STBC_MAX_RX];
    memset(covariance, 0, rx * rx * sizeof *covariance);
    float total = 0;
    for (int k = 0; k < w->subcarriers; k++) {
        for (int sample = 2 * k;
             noise->subcarriers[k] > noise->worst_subcarrier / MIN_WEAK_EXCESS &&
             sample < 2 * k + 2;
             sample++) {
            for (int i = 0; i < rx; i++) {
                unit[i] = noise->samples[2 * i * w->subcarriers + sample] *
                          sqrtf(noise->subcarriers[k] / (float)noise->antennas[i]);
                total += stbc_norm(unit[i]);
                for (int j = 0; j <= i; j++)
                    covariance[i * rx + j] += unit[i] * conjf(unit[j]);
            }
        }
    }
    if (!(stbc_strongest_direction(covariance, rx, unit) > MIN_DIRECTED_SHARE * total))
        return false;

    // Wideband interference from one place has peaks too, by chance.
    stbc_complex weights[STBC_MAX_RX];
    float powers[STBC_MAX_SUBCARRIERS], peak = 0;
    for (int r = 0; r < rx; r++)
        weights[r] = conjf(unit[r]) / sqrtf((float)noise->antennas[r]);
    measure_beam(noise, spectra, weights, powers);
    for (int k = 0; k < w->subcarriers; k++)
        peak = fmaxf(peak, powers[k]);
    if (peak < MIN_WEAK_EXCESS * stbc_median(powers, w->subcarriers))
        return false;

    stbc_narrowband_direction* direction = &found->directions[found->count++];
    memset(direction->leftover, 0, sizeof direction->leftover);
    for (int r = 0; r < rx; r++) {
        const double scale = spectra->gains[r] / sqrt(noise->antennas[r]);
        direction->weights[r] = (stbc_complex)(conjf(unit[r]) * scale);
        direction->heard[r] = scale > 0 ? (stbc_complex)(unit[r] / scale) : 0;
    }
    return true;
}
