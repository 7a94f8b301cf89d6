// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/carriers.h"

#include "support/numbers.h"

enum {
    BINS = 1024,     // of the spectrum in which carriers are looked for
    NEIGHBOURS = 33, // the bins that a carrier must stand out from
    BLOCK = 64,      // samples, for each of which a carrier's amplitude is measured
    REACH = 32,      // symbols either side, over which that is averaged
    MIN_GLANCES = 8, // segments, in a first look at the spectrum
    TAPS = 97        // 60 dB down from 0.45 cycles a sample
};

// Over the noise of the other subcarriers.
static const float MIN_EXCESS = 4;
// Relative to an antenna's whole power; anything weaker only costs the subcarriers that it is on.
static const double MIN_POWER = 1e-3;
// A bin over the median of its neighbours. Noise in one spectrum reaches it once in a million.
static const float MIN_PROMINENCE = 20;
// A first look is rough, so it passes what has this share of any of the limits.
static const float GLANCE_SHARE = 0.5F;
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
    int length;               // of the window, and so of a segment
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

static void start_spectrum(stbc_carrier_filter* self, int64_t count)
{
    const int length = (int)stbc_min(count, BINS);
    for (int i = 0; length != self->length && i < length; i++)
        self->window[i] = (float)(0.5 - 0.5 * cos(2 * STBC_PI * (i + 0.5) / length));
    self->length = length;
    memset(self->spectrum, 0, sizeof self->spectrum);
    memset(self->windowed, 0, BINS * sizeof *self->windowed);
}

// Welch's method. With all its @p segments, the spectrum sums to the mean power of the scaled
// samples.
static void add_segment(stbc_carrier_filter* self, const stbc_complex* in, stbc_complex offset,
                        double scale, int64_t segments)
{
    const float weight = 8.F / 3 / (float)(segments * self->length) / BINS;
    for (int i = 0; i < self->length; i++)
        self->windowed[i] = (in[i] - offset) * (self->window[i] * (float)scale);
    fftwf_execute(self->forward);
    for (int i = 0; i < BINS; i++)
        self->spectrum[i] += weight * stbc_norm(self->transformed[i]);
}

static void measure_spectrum(stbc_carrier_filter* self, const stbc_history* samples)
{
    const int rx = self->waveform->rx;
    start_spectrum(self, samples->end - samples->first);
    const int64_t segments = (samples->end - samples->first) / (int64_t)stbc_max(self->length, 1);
    for (int r = 0; r < rx; r++)
        for (int64_t left = segments; left > 0; left--)
            add_segment(self, stbc_history_at(samples, r, samples->end - left * self->length), 0,
                        self->scales[r], segments * rx);
}

static float bin(const stbc_carrier_filter* self, int index)
{
    return self->spectrum[index & (BINS - 1)];
}

// Finds the strongest bin that stands out by @p share of the limits, if any does.
static bool find_carrier(const stbc_carrier_filter* self, double total, float share,
                         double* frequency)
{
    int best = -1;
    for (int i = 0; i < BINS; i++) {
        if (!(bin(self, i) > (best < 0 ? share * MIN_POWER * total : bin(self, best))) ||
            bin(self, i) < bin(self, i - 1) || bin(self, i) < bin(self, i + 1))
            continue;
        int far_below = 0; // most of them are, if their median is
        for (int j = 0; j < NEIGHBOURS; j++)
            far_below += bin(self, i) > share * MIN_PROMINENCE * bin(self, i + j - NEIGHBOURS / 2);
        best = far_below > NEIGHBOURS / 2 ? i : best;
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

static bool has_neighbour(double beside, double within, float share)
{
    const double density = beside / (1 - 2 * BAND_EDGE) / (within / (2 * BAND_EDGE));
    return beside > share * MIN_NEIGHBOUR_POWER * within &&
           density > (1 + share) / 2 * MIN_NEIGHBOUR_DENSITY;
}

bool stbc_spectrum_has_carriers(stbc_carrier_filter* self, const stbc_history* history,
                                int64_t first, int64_t end, const stbc_complex* offsets, double cfo)
{
    const int rx = self->waveform->rx;
    const int glances = (int)stbc_max(rx, MIN_GLANCES);
    start_spectrum(self, end - first);
    for (int i = 0; i < glances; i++) {
        const stbc_complex* in = stbc_history_at(
            history, i % rx, first + i * (end - first - self->length) / (glances - 1));
        const double energy = self->kernels->energy(in, self->length);
        add_segment(self, in, offsets[i % rx], energy > 1e-36 ? sqrt(self->length / energy) : 0,
                    glances);
    }
    double within, frequency;
    const double beside = power_beside(self, cfo, &within);
    return has_neighbour(beside, within, GLANCE_SHARE) ||
           find_carrier(self, within, GLANCE_SHARE, &frequency);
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
    double energies[STBC_MAX_RX] = {0}, of_carriers[STBC_MAX_RX] = {0},
           of_neighbours[STBC_MAX_RX] = {0};
    update_energies(self, samples, energies, NULL);
    for (int r = 0; r < rx; r++)
        self->scales[r] = energies[r] > 1e-36 ? sqrt((double)count / energies[r]) : 0;
    double within, beside;
    for (int tries = found->count;; tries++) {
        measure_spectrum(self, samples);
        beside = power_beside(self, cfo, &within);
        double frequency;
        if (tries == STBC_MAX_CARRIERS || !find_carrier(self, within, 1, &frequency))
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
    if (has_neighbour(beside, within, 1)) {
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
