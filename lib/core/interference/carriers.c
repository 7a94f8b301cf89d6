// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/carriers.h"

#include "support/numbers.h"

enum {
    BINS = 1024,     // of the spectrum in which carriers are looked for
    NEIGHBOURS = 33, // the bins that a carrier must stand out from
    BLOCK = 64,      // samples, for each of which a carrier's amplitude is measured
    REACH = 32,      // symbols either side, over which that is averaged
    TAPS = 97        // 60 dB down from 0.45 cycles a sample
};

// Over the noise of the other subcarriers.
static const float MIN_EXCESS = 4;
// Relative to an antenna's whole power; anything weaker only costs the subcarriers that it is on.
static const double MIN_POWER = 1e-3;
// A bin over the median of its neighbours. Noise in one spectrum reaches it once in a million.
static const float MIN_PROMINENCE = 20;
// A peak is a carrier's if the fit explains half of it, or leaves no more than fading would.
static const double MAX_LEFT_OVER_MEDIAN = 3;
// In cycles a sample: the subcarriers end at 0.41, and their skirts are 20 dB down here.
static const double BAND_EDGE = 0.435;
// The low-pass filter blurs the outer subcarriers, so it is worth using only against this much,
// relative to the band, in power and in density.
static const double MIN_NEIGHBOUR_POWER = 0.3;
static const double MIN_NEIGHBOUR_DENSITY = 2;

struct stbc_carrier_filter {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    fftwf_plan forward;
    stbc_complex* windowed;
    stbc_complex* transformed;
    stbc_complex* row;        // one antenna's samples, with room for the filter at both ends
    stbc_complex* blocks;     // [rx][blocks]: the samples' sums against a carrier,
    stbc_complex* amplitudes; // and its amplitude
    float window[BINS];
    float spectrum[BINS];
    double scales[STBC_MAX_RX];
};

stbc_carrier_filter* stbc_carrier_filter_create(const stbc_waveform* w, const stbc_kernels* kernels,
                                                size_t capacity, stbc_arena* arena)
{
    stbc_carrier_filter* self = STBC_TAKE(arena, stbc_carrier_filter, 1);
    if (!self)
        return NULL;
    self->waveform = w;
    self->kernels = kernels;
    self->windowed = STBC_TAKE(arena, stbc_complex, BINS);
    self->transformed = STBC_TAKE(arena, stbc_complex, BINS);
    self->row = STBC_TAKE(arena, stbc_complex, capacity + TAPS);
    self->blocks = STBC_TAKE(arena, stbc_complex, w->rx * (capacity / BLOCK + 1));
    self->amplitudes = STBC_TAKE(arena, stbc_complex, w->rx * (capacity / BLOCK + 1));
    self->forward = stbc_plan_fft(arena, BINS, self->windowed, self->transformed, FFTW_FORWARD);
    return self;
}

bool stbc_carriers_are_likely(const stbc_spectra* spectra, const stbc_noise* noise)
{
    const stbc_waveform* w = spectra->waveform;
    const int outer = w->fft_size / 2 - w->frequencies[w->subcarriers - 1];
    double mean_noise = 0;
    for (int r = 0; r < w->rx; r++)
        mean_noise += noise->antennas[r] / w->rx;
    double worst = noise->worst_subcarrier * mean_noise;
    for (int i = 1 - outer; i < outer; i++) {
        float power = 0;
        for (int m = 0; m < STBC_PREAMBLE_SYMBOLS; m++)
            for (int r = 0; r < w->rx; r++)
                power += stbc_norm(stbc_spectra_row(spectra, m, r)[i & (w->fft_size - 1)]);
        worst = fmax(worst, power / (float)(STBC_PREAMBLE_SYMBOLS * w->rx));
    }
    return worst > MIN_EXCESS * mean_noise && worst > MIN_POWER * w->fft_size;
}

// Welch's method. It sums to the mean power of the scaled antennas.
static void measure_spectrum(stbc_carrier_filter* self, const stbc_history* samples, int length)
{
    const int64_t count = samples->end - samples->first;
    const int64_t segments = count / (int64_t)stbc_max(length, 1);
    const float weight = 8.F / 3 / (float)(segments * length * self->waveform->rx) / BINS;
    memset(self->spectrum, 0, sizeof self->spectrum);
    memset(self->windowed, 0, BINS * sizeof *self->windowed);
    for (int r = 0; r < self->waveform->rx; r++) {
        for (int64_t first = samples->end - segments * length; first < samples->end;
             first += length) {
            const stbc_complex* in = stbc_history_at(samples, r, first);
            for (int i = 0; i < length; i++)
                self->windowed[i] = in[i] * (self->window[i] * (float)self->scales[r]);
            fftwf_execute(self->forward);
            for (int i = 0; i < BINS; i++)
                self->spectrum[i] += weight * stbc_norm(self->transformed[i]);
        }
    }
}

static float bin(const stbc_carrier_filter* self, int index)
{
    return self->spectrum[index & (BINS - 1)];
}

// Finds the strongest bin that stands out, if any does.
static bool find_carrier(const stbc_carrier_filter* self, double total, double* frequency)
{
    int best = -1;
    for (int i = 0; i < BINS; i++) {
        if (!(bin(self, i) > fmax(MIN_POWER * total, best < 0 ? 0 : bin(self, best))) ||
            bin(self, i) < bin(self, i - 1) || bin(self, i) < bin(self, i + 1))
            continue;
        float around[NEIGHBOURS];
        for (int j = 0; j < NEIGHBOURS; j++)
            around[j] = bin(self, i + j - NEIGHBOURS / 2);
        best = bin(self, i) > MIN_PROMINENCE * stbc_median(around, NEIGHBOURS) ? i : best;
    }
    if (best < 0)
        return false;
    const double below = log(bin(self, best - 1) / bin(self, best) + 1e-30);
    const double above = log(bin(self, best + 1) / bin(self, best) + 1e-30);
    *frequency = stbc_wrap_cycles((best + (below - above) / (2 * (below + above) - 1e-30)) / BINS);
    return true;
}

static size_t block_count(const stbc_history* samples)
{
    return (size_t)(samples->end - samples->first + BLOCK - 1) / BLOCK;
}

static size_t block_length(const stbc_history* samples, size_t block)
{
    return stbc_min(BLOCK, (size_t)(samples->end - samples->first) - block * BLOCK);
}

// Writes each block's sum against the carrier, and that carrier to `row`.
static void mix_down(stbc_carrier_filter* self, const stbc_history* samples, size_t blocks,
                     double frequency)
{
    stbc_fill_phasors(self->row, (int)(samples->end - samples->first), 0, frequency);
    for (int r = 0; r < self->waveform->rx; r++)
        for (size_t b = 0; b < blocks; b++)
            self->blocks[r * blocks + b] =
                self->kernels->dot(stbc_history_at(samples, r, samples->first) + b * BLOCK,
                                   self->row + b * BLOCK, block_length(samples, b));
}

// Writes the amplitudes, and returns a better frequency.
static double fit_carrier(stbc_carrier_filter* self, const stbc_history* samples, double frequency)
{
    const stbc_waveform* w = self->waveform;
    const size_t blocks = block_count(samples);
    const size_t lag = stbc_min(blocks / 2, 24); // the spectrum is right to far less than its wrap
    mix_down(self, samples, blocks, frequency);
    double complex step = 0;
    for (int r = 0; r < w->rx; r++)
        for (size_t b = r * blocks + lag; b < (r + 1) * blocks; b++)
            step +=
                self->blocks[b] * self->scales[r] * conj(self->blocks[b - lag] * self->scales[r]);
    frequency += stbc_cycles(step) / (double)(lag * BLOCK);
    mix_down(self, samples, blocks, frequency);

    const size_t reach = (size_t)REACH * w->symbol_length / BLOCK;
    for (int r = 0; r < w->rx; r++) {
        for (size_t b = 0; b < blocks; b++) {
            stbc_complex sum = 0;
            float mass = 0;
            for (size_t i = b - stbc_min(b, reach); i < stbc_min(b + reach, blocks); i++) {
                const float weight = 1 - fabsf((float)i - (float)b) / (float)reach;
                sum += weight * self->blocks[r * blocks + i];
                mass += weight * (float)block_length(samples, i);
            }
            self->amplitudes[r * blocks + b] = sum / mass;
        }
    }
    return frequency;
}

// Whether the fitted carrier would leave a peak in the spectrum.
static bool is_modulated(const stbc_carrier_filter* self, const stbc_history* samples,
                         double frequency)
{
    const int rx = self->waveform->rx;
    const size_t blocks = block_count(samples);
    double fitted = 0, around = 0;
    for (int r = 0; r < rx; r++)
        fitted += self->kernels->energy(self->amplitudes + r * blocks, blocks) * self->scales[r] *
                  self->scales[r] / (double)(rx * blocks);
    for (int i = 0; i < NEIGHBOURS; i++)
        around += bin(self, (int)lround(frequency * BINS) + i - NEIGHBOURS / 2);
    float sides[2][NEIGHBOURS];
    for (int i = 0; i < 2 * NEIGHBOURS; i++)
        sides[i % 2][i / 2] =
            bin(self, (int)lround(frequency * BINS) + (i % 2 ? 1 : -1) * (NEIGHBOURS / 2 + i / 2));
    const float beside =
        fminf(stbc_median(sides[0], NEIGHBOURS), stbc_median(sides[1], NEIGHBOURS));
    return around - fitted > fmax(MAX_LEFT_OVER_MEDIAN * NEIGHBOURS * beside, fitted);
}

static void subtract_carrier(const stbc_carrier_filter* self, stbc_history* samples)
{
    const size_t blocks = block_count(samples);
    for (int r = 0; r < self->waveform->rx; r++)
        for (size_t b = 0; b < blocks; b++)
            stbc_add_scaled(stbc_history_at(samples, r, samples->first) + b * BLOCK,
                            self->row + b * BLOCK, block_length(samples, b),
                            -self->amplitudes[r * blocks + b]);
}

double stbc_notch_loss(const stbc_waveform* w)
{
    return 1.0 / fmin(w->symbols, 1.5 * REACH);
}

static void low_pass(stbc_carrier_filter* self, stbc_history* samples, double cfo)
{
    stbc_complex taps[TAPS];
    for (int i = 0; i < TAPS; i++) {
        const double time = i - (TAPS - 1) / 2.0;
        const double sinc =
            time == 0 ? 2 * BAND_EDGE : sin(2 * STBC_PI * BAND_EDGE * time) / (STBC_PI * time);
        const double hamming = 0.54 + 0.46 * cos(2 * STBC_PI * time / TAPS);
        taps[i] = (stbc_complex)(sinc * hamming * stbc_phasor(-cfo * time));
    }
    const size_t count = samples->end - samples->first;
    memset(self->row, 0, (count + TAPS) * sizeof *self->row);
    for (int r = 0; r < self->waveform->rx; r++) {
        stbc_complex* row = stbc_history_at(samples, r, samples->first);
        memcpy(self->row + TAPS / 2, row, count * sizeof *row);
        self->kernels->combine(self->row, 1, taps, TAPS, count, row);
    }
}

static double power_beside(const stbc_carrier_filter* self, double cfo, double* within)
{
    double powers[2] = {0, 1e-30};
    for (int i = 0; i < BINS; i++)
        powers[fabs(stbc_wrap_cycles((double)i / BINS - cfo)) < BAND_EDGE] += self->spectrum[i];
    *within = powers[1];
    return powers[0];
}

// Updates each antenna's energy, and adds what it has fallen by to `lost`, unless that is NULL.
static void update_energies(const stbc_carrier_filter* self, const stbc_history* samples,
                            double* energies, double* lost)
{
    for (int r = 0; r < self->waveform->rx; r++) {
        const double energy = self->kernels->energy(stbc_history_at(samples, r, samples->first),
                                                    samples->end - samples->first);
        if (lost)
            lost[r] += fmax(energies[r] - energy, 0);
        energies[r] = energy;
    }
}

void stbc_remove_carriers(stbc_carrier_filter* self, stbc_history* samples, double cfo,
                          stbc_carriers* found)
{
    const int rx = self->waveform->rx;
    const size_t count = samples->end - samples->first;
    const int length = (int)stbc_min(count, BINS);
    for (int i = 0; i < length; i++)
        self->window[i] = (float)(0.5 - 0.5 * cos(2 * STBC_PI * (i + 0.5) / length));
    double energies[STBC_MAX_RX] = {0}, of_carriers[STBC_MAX_RX] = {0},
           of_neighbours[STBC_MAX_RX] = {0};
    update_energies(self, samples, energies, NULL);
    for (int r = 0; r < rx; r++)
        self->scales[r] = energies[r] > 1e-36 ? sqrt((double)count / energies[r]) : 0;
    double within, beside;
    for (int tries = found->count;; tries++) {
        measure_spectrum(self, samples, length);
        beside = power_beside(self, cfo, &within);
        double frequency;
        if (tries == STBC_MAX_CARRIERS || !find_carrier(self, within, &frequency))
            break;
        frequency = fit_carrier(self, samples, frequency);
        if (is_modulated(self, samples, frequency))
            break;
        subtract_carrier(self, samples);
        const bool is_dc = fabs(frequency) * (double)count < 0.5; // the radio's own
        update_energies(self, samples, energies, is_dc ? NULL : of_carriers);
        if (!is_dc)
            found->frequencies[found->count++] = frequency;
    }
    const double density = beside / (1 - 2 * BAND_EDGE) / (within / (2 * BAND_EDGE));
    if (beside > MIN_NEIGHBOUR_POWER * within && density > MIN_NEIGHBOUR_DENSITY) {
        low_pass(self, samples, cfo);
        update_energies(self, samples, energies, of_neighbours);
    }
    // Of the sums, or a dead antenna, which hears the others alone, would decide.
    double left = 1e-300;
    for (int r = 0; r < rx; r++)
        left += energies[r];
    for (int r = 0; r < rx; r++) {
        found->carrier_power += of_carriers[r] / left;
        found->neighbour_power += of_neighbours[r] / left;
    }
}
