// SPDX-License-Identifier: GPL-3.0-or-later
// Noise is in every measurement of the disturbance, and all else in only some. A changing channel
// is not in the repeats' curvature or the pilot's roughness; distortion is not in the gap before
// the burst; and an interferer is not in what an antenna has that the others cannot predict.
#include "diagnose/powers.h"

#include "diagnose/criteria.h"
#include "support/numbers.h"

enum { GAP_SAMPLES = 96, GAP_GUARD = 16 }; // they fit in the sender's default padding

// A radio's filters make the gap's whole band a little quieter than the subcarriers.
static const double MAX_GAP_RATIO = 2;
// Of the signal. Less does no harm, and may be the receiver's own rounding.
static const double MIN_INTERFERENCE = 1e-3;

static double gap_power(const stbc_kernels* kernels, const stbc_history* history, int antenna,
                        int64_t start)
{
    if (start < GAP_SAMPLES + GAP_GUARD)
        return INFINITY;
    stbc_run_survey gap;
    kernels->survey(stbc_history_at(history, antenna, start - GAP_SAMPLES - GAP_GUARD), 0, 1,
                    GAP_SAMPLES, &gap);
    return fmax(gap.energy / GAP_SAMPLES - stbc_norm(gap.sum / GAP_SAMPLES), 0);
}

static double lower_if_clearly(double usual, double other, double ratio)
{
    return other * ratio < usual ? other : usual;
}

static void split_antenna(const stbc_burst_reader* reader, int r, double gap, double heard,
                          stbc_powers* powers)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_front_end* front = &reader->front;
    const double unit = front->noise.antennas[r];
    const double gain = front->spectra.gains[r];
    stbc_antenna_powers* own = &powers->antennas[r];
    *own = (stbc_antenna_powers){.noise = 1,
                                 .grid_unit = unit * reader->scales[r] * reader->scales[r]};
    if (!(gain > 0))
        return;
    own->input_unit = unit / (gain * gain * w->fft_size);
    for (int m = 0; m < w->symbols; m++)
        own->total += stbc_spectra_energy(&front->spectra, m, r);
    own->total /= w->symbols * w->fft_size * own->input_unit;

    const double pilot = reader->disturbance.pilot[r];
    own->signal = fmax(heard / own->grid_unit - powers->fit_share * pilot, 0);
    own->uncertainty =
        STBC_DEVIATIONS * pilot * sqrt(powers->fit_share / (w->data_subcarriers * w->tx));
    // The pilot has the most samples.
    own->noise = lower_if_clearly(pilot, 1, STBC_CHANCE_RATIO);
    own->noise = lower_if_clearly(own->noise, front->noise.steady[r] / unit, STBC_CHANCE_RATIO);
    // A gap that is quieter than a step has no rounding error, but the burst has.
    own->rounding = pow(front->converters[r].step, 2) / 6 / own->input_unit;
    own->noise =
        lower_if_clearly(own->noise, fmax(gap / own->input_unit, own->rounding), MAX_GAP_RATIO);
    own->noise = fmax(own->noise, STBC_MIN_ANTENNA_NOISE / unit);
    own->distortion =
        fmax(pilot * reader->data_noise_variance / reader->noise_variance - own->noise, 0);
    own->unrepeated = fmin(unit, 1);
}

static void find_interferers(const stbc_burst_reader* reader, stbc_powers* powers)
{
    const stbc_whitening* whitening = &reader->whitening;
    const int rx = whitening->rx;
    // The precision's diagonal puts antennas of any gain on one scale.
    double scales[STBC_MAX_RX] = {0};
    for (int r = 0; r < rx; r++) {
        for (int k = r; powers->antennas[r].input_unit > 0 && k < rx; k++)
            scales[r] += stbc_norm(whitening->whitener[k * rx + r]);
        scales[r] = sqrt(scales[r]);
    }
    const stbc_interferers found =
        stbc_count_interferers(whitening, scales, reader->disturbance.pilot_samples);
    double steady = 0;
    double directed = 0;
    double signal = 0;
    for (int r = 0; r < rx; r++) {
        steady += powers->antennas[r].noise * scales[r] * scales[r] / rx;
        signal += powers->antennas[r].signal * scales[r] * scales[r] / rx;
        directed += crealf(whitening->covariance[r * rx + r]) * scales[r] * scales[r] / rx;
    }
    if (found.power < MIN_INTERFERENCE * signal)
        return;
    // Distortion has the sender's directions, but it comes and goes with the burst.
    if (found.count == 0 || steady - found.noise < (directed - found.noise) / 2)
        return;
    powers->interferers = found.count;
    for (int r = 0; r < rx; r++) {
        stbc_antenna_powers* own = &powers->antennas[r];
        const double noise = fmin(found.noise / (scales[r] * scales[r] + 1e-30), own->noise);
        own->interference = own->noise + own->distortion - noise;
        own->distortion = 0;
        own->noise = noise;
    }
}

void stbc_split_powers(const stbc_burst_reader* reader, const stbc_history* history, int64_t start,
                       const float* entries, stbc_powers* powers)
{
    const stbc_waveform* w = &reader->waveform;
    powers->interferers = 0;
    powers->fit_share = 1 - reader->disturbance.pilot_samples / (w->data_subcarriers * w->tx);
    for (int r = 0; r < w->rx; r++) {
        double heard = 0;
        for (int t = 0; t < w->tx; t++)
            heard += entries[r * w->tx + t];
        split_antenna(reader, r, gap_power(reader->kernels, history, r, start), heard, powers);
    }
    if (reader->whitening.needed)
        find_interferers(reader, powers);
}

stbc_shares stbc_shares_of(const stbc_powers* powers, int rx)
{
    stbc_shares sums = {0};
    double signal = 1e-30;
    for (const stbc_antenna_powers* own = powers->antennas; own < powers->antennas + rx; own++) {
        // Each antenna counts by its noise.
        signal += own->signal / own->noise;
        sums.interference += own->interference / own->noise;
        sums.distortion += own->distortion / own->noise;
    }
    return (stbc_shares){rx / signal, sums.interference / signal, sums.distortion / signal};
}
