// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference/narrowband.h"
#include "interference/hermitian.h"
#include "support/numbers.h"

enum {
    MAX_BINS = 1024,
    BINS_PER_SUBCARRIER = 4,
    MAX_FRAMES = 48,
    HOPS_PER_FRAME = 4,
    PREDICTION_ORDER = 24,
    GLANCE_SYMBOLS = 8,
    GLANCE_ANTENNAS = 4
};

// These are powers over the band's median. Our own signal's fading seldom reaches the first with
// two antennas, and never the last. The second needs a confirmation, by a power this far above
// ours.
static const float MIN_LIKELY_PEAK = 3;
static const float MIN_CONFIRMED_PEAK = 2, CONFIRMATION = 5;
static const float MIN_CERTAIN_PEAK = 30;
// A beam is cut down to this much over its median. A lower knee would follow our own signal's
// fading, and cause intersymbol interference. A side lobe is cut if it is this far above the knee.
static const float KNEE = 3;
static const float MIN_LOBE = 3;
// A frame whose median bin is this much above the usual has a pulse, and is left out.
static const float MIN_PULSE = 2;
// In cycles a sample. Beyond it, the carrier filter is in charge.
static const double BAND_EDGE = 0.42;
// The width is measured this far below the peak.
static const float WIDTH_LEVEL = 0.1F;

struct stbc_narrowband_filter {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    int bins, frame_count;
    double cfo;
    fftwf_plan forward, backward;
    stbc_complex *windowed, *transformed;
    stbc_complex* frames;         // [rx][bins][frame_count], with the antennas scaled
    stbc_complex* beam_frames;    // [bins][frame_count]
    stbc_complex *beam, *removed; // samples, with a frame of room at both ends
    float scales[STBC_MAX_RX];    // to a unit median
    float window[MAX_BINS];
    float spectrum[MAX_BINS];
    float cuts[MAX_BINS]; // the share of the beam that is removed
    stbc_complex covariance[STBC_MAX_RX * STBC_MAX_RX];
};

stbc_narrowband_filter* stbc_narrowband_filter_create(const stbc_waveform* w,
                                                      const stbc_kernels* kernels, size_t capacity,
                                                      stbc_arena* arena)
{
    stbc_narrowband_filter* self = STBC_TAKE(arena, stbc_narrowband_filter, 1);
    if (!self)
        return NULL;
    const int bins = self->bins = (int)stbc_min(BINS_PER_SUBCARRIER * w->fft_size, MAX_BINS);
    self->waveform = w;
    self->kernels = kernels;
    self->windowed = STBC_TAKE(arena, stbc_complex, bins);
    self->transformed = STBC_TAKE(arena, stbc_complex, bins);
    self->frames = STBC_TAKE(arena, stbc_complex, (size_t)w->rx * bins * MAX_FRAMES);
    self->beam_frames = STBC_TAKE(arena, stbc_complex, bins * MAX_FRAMES);
    self->beam = STBC_TAKE(arena, stbc_complex, capacity + 2 * bins);
    self->removed = STBC_TAKE(arena, stbc_complex, capacity + 2 * bins);
    self->forward = stbc_plan_fft(arena, bins, self->windowed, self->transformed, FFTW_FORWARD);
    self->backward = stbc_plan_fft(arena, bins, self->transformed, self->windowed, FFTW_BACKWARD);
    // Hann's, of unit energy.
    for (int i = 0; i < bins; i++)
        self->window[i] = (float)((1 - cos(2 * STBC_PI * i / bins)) / sqrt(1.5 * bins));
    return self;
}

bool stbc_narrowband_is_likely(const stbc_spectra* spectra, const stbc_noise* noise)
{
    const stbc_waveform* w = spectra->waveform;
    const int first = stbc_subcarrier_bin(w, 0), count = w->subcarriers + 1;
    const int antennas = (int)stbc_min(w->rx, GLANCE_ANTENNAS);
    float powers[STBC_MAX_FFT];
    memset(powers, 0, count * sizeof *powers);
    for (int i = 0; i < GLANCE_SYMBOLS * antennas; i++) {
        const int m = (i + 1) * (w->symbols - 1) / (GLANCE_SYMBOLS * antennas);
        const stbc_complex* row =
            stbc_spectra_row(spectra, m, i % antennas * w->rx / antennas) + first;
        for (int k = 0; k < count; k++)
            powers[k] += stbc_norm(row[k]);
    }
    float sum = 0, peak = 0;
    for (int k = 0; k < count; k++) {
        sum += powers[k];
        peak = powers[k] > peak ? powers[k] : peak;
    }
    return peak * (float)count >
           (noise->worst_subcarrier > CONFIRMATION ? MIN_CONFIRMED_PEAK : MIN_LIKELY_PEAK) * sum;
}

// From the signal's centre, in cycles a sample.
static double frequency_of(const stbc_narrowband_filter* self, int bin)
{
    return stbc_wrap_cycles((double)bin / self->bins - self->cfo);
}

static bool is_in_band(const stbc_narrowband_filter* self, int bin)
{
    return fabs(frequency_of(self, bin)) < BAND_EDGE;
}

static float band_median(const stbc_narrowband_filter* self, const float* spectrum)
{
    float values[MAX_BINS];
    size_t count = 0;
    for (int i = 0; i < self->bins; i++)
        if (is_in_band(self, i))
            values[count++] = spectrum[i];
    return stbc_median(values, count);
}

static stbc_complex* frames_at(const stbc_narrowband_filter* self, int antenna, int bin)
{
    return self->frames + ((size_t)antenna * self->bins + bin) * self->frame_count;
}

// Writes the mean power of each bin of @p rows arrays [bins][frame_count].
static void measure_spectrum(stbc_narrowband_filter* self, const stbc_complex* frames, int rows)
{
    memset(self->spectrum, 0, sizeof self->spectrum);
    for (int i = 0; i < rows * self->bins; i++, frames += self->frame_count)
        self->spectrum[i % self->bins] +=
            crealf(self->kernels->dot(frames, frames, self->frame_count)) /
            (float)self->frame_count;
}

static void transform_antenna(stbc_narrowband_filter* self, const stbc_complex* samples,
                              size_t count, int antenna)
{
    double complex sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += samples[i];
    const stbc_complex dc = (stbc_complex)(sum / (double)count);
    const double energy = self->kernels->energy(samples, count);
    const float scale = energy > 1e-36 ? (float)sqrt((double)count / energy) : 0;
    for (int frame = 0; frame < self->frame_count; frame++) {
        const stbc_complex* in = samples + frame * (count - self->bins) / (self->frame_count - 1);
        for (int i = 0; i < self->bins; i++)
            self->windowed[i] = (in[i] - dc) * (self->window[i] * scale);
        fftwf_execute(self->forward);
        for (int i = 0; i < self->bins; i++)
            frames_at(self, antenna, i)[frame] = self->transformed[i];
    }

    measure_spectrum(self, frames_at(self, antenna, 0), 1);
    const float rescale = 1 / sqrtf(band_median(self, self->spectrum) + 1e-9F);
    self->scales[antenna] = scale * rescale;
    for (int i = 0; i < self->bins * self->frame_count; i++)
        frames_at(self, antenna, 0)[i] *= rescale;
}

static void leave_out_pulses(stbc_narrowband_filter* self)
{
    const int rx = self->waveform->rx;
    float medians[MAX_FRAMES], sorted[MAX_FRAMES];
    for (int frame = 0; frame < self->frame_count; frame++) {
        memset(self->spectrum, 0, sizeof self->spectrum);
        for (int r = 0; r < rx; r++)
            for (int i = 0; i < self->bins; i++)
                self->spectrum[i] += stbc_norm(frames_at(self, r, i)[frame]);
        sorted[frame] = medians[frame] = stbc_median(self->spectrum, self->bins);
    }
    const float limit = MIN_PULSE * stbc_median(sorted, self->frame_count);
    for (int frame = 0; frame < self->frame_count; frame++)
        for (int i = 0; medians[frame] > limit && i < rx * self->bins; i++)
            self->frames[i * self->frame_count + frame] = 0;
}

// Whether the preamble's repeats differ there; or the burst is far louder than its pilot, as when
// interference begins after that.
static bool is_foreign(const stbc_narrowband_filter* self, const stbc_spectra* spectra,
                       const stbc_noise* noise, int bin)
{
    const stbc_waveform* w = self->waveform;
    const long frequency = lround(frequency_of(self, bin) * w->fft_size);
    const int subcarrier = (int)stbc_clamp(
        (double)(frequency - w->frequencies[0] - (frequency > 0)), 0, w->subcarriers - 1);
    float powers[2] = {0}, unrepeated = 0;
    for (int r = 0; r < w->rx; r++)
        unrepeated += noise->residuals[r * w->subcarriers + subcarrier] * (float)w->frame_symbols;
    for (int r = 0; r < w->rx; r++)
        for (int m = STBC_PREAMBLE_SYMBOLS; m < w->symbols; m++)
            powers[m < STBC_PREAMBLE_SYMBOLS + w->tx] +=
                stbc_norm(stbc_spectra_known(spectra, m, r, subcarrier));
    return (noise->subcarriers[subcarrier] > CONFIRMATION &&
            CONFIRMATION * unrepeated > powers[0] + powers[1]) ||
           powers[0] * (float)w->tx > CONFIRMATION * powers[1] * (float)(w->frame_symbols - w->tx);
}

// Returns the bin, or -1.
static int find_peak(stbc_narrowband_filter* self, const stbc_spectra* spectra,
                     const stbc_noise* noise)
{
    measure_spectrum(self, self->frames, self->waveform->rx);
    const float median = band_median(self, self->spectrum);
    int peak = -1;
    float highest = MIN_CONFIRMED_PEAK * median;
    for (int i = 0; i < self->bins; i++) {
        if (self->spectrum[i] > highest && is_in_band(self, i) &&
            (self->spectrum[i] > MIN_CERTAIN_PEAK * median ||
             is_foreign(self, spectra, noise, i))) {
            highest = self->spectrum[i];
            peak = i;
        }
    }
    return peak;
}

// How many bins next to `bin`, in the direction `step`, stay above the level.
static int reach_above(const stbc_narrowband_filter* self, int bin, int step, float level)
{
    int reach = 0;
    while (reach < self->bins / 2 &&
           self->spectrum[(bin + step * (reach + 1)) & (self->bins - 1)] > level)
        reach++;
    return reach;
}

static void find_direction(stbc_narrowband_filter* self, int peak, stbc_complex* direction)
{
    const int rx = self->waveform->rx;
    const int low = peak - reach_above(self, peak, -1, self->spectrum[peak] / 2);
    const int high = peak + reach_above(self, peak, 1, self->spectrum[peak] / 2);
    memset(self->covariance, 0, rx * rx * sizeof *self->covariance);
    for (int bin = low; bin <= high; bin++) {
        const int at = bin & (self->bins - 1);
        for (int i = 0; i < rx; i++)
            for (int j = 0; j <= i; j++)
                self->covariance[i * rx + j] += self->kernels->dot(
                    frames_at(self, i, at), frames_at(self, j, at), self->frame_count);
    }
    stbc_strongest_direction(self->covariance, rx, direction);
}

// Wiener's filter, for a signal at the knee's level, on the lobes of the beam's spectrum. Returns
// that level.
static float design_cuts(stbc_narrowband_filter* self, int peak)
{
    const float level = KNEE * band_median(self, self->spectrum) + 1e-9F;
    memset(self->cuts, 0, sizeof self->cuts);
    for (int lobe = 0; lobe < self->bins; lobe++) {
        if (self->cuts[lobe] > 0 || !(self->spectrum[lobe] > (lobe == peak ? 1 : MIN_LOBE) * level))
            continue;
        const int high = lobe + reach_above(self, lobe, 1, level);
        for (int bin = lobe - reach_above(self, lobe, -1, level); bin <= high; bin++)
            self->cuts[bin & (self->bins - 1)] = 1 - level / self->spectrum[bin & (self->bins - 1)];
    }
    return level;
}

// The filter's error is the knee's level times the cut, and the FFT's window spreads it.
static void predict_leftover(const stbc_narrowband_filter* self, float level, float* leftover)
{
    const stbc_waveform* w = self->waveform;
    const double spacing = (double)w->fft_size / self->bins;
    memset(leftover, 0, w->subcarriers * sizeof *leftover);
    for (int bin = 0; bin < self->bins; bin++) {
        if (self->cuts[bin] == 0)
            continue;
        const float place = (float)(frequency_of(self, bin) * w->fft_size);
        const float power = level * self->cuts[bin] * (float)spacing;
        for (int k = 0; k < w->subcarriers; k++) {
            const float distance = (float)STBC_PI * ((float)w->frequencies[k] - place);
            leftover[k] += power / (1 + 2 * distance * distance);
        }
    }
}

// Levinson's recursion, on the correlations that the beam's spectrum gives.
static void design_predictor(stbc_narrowband_filter* self, double complex* taps)
{
    for (int i = 0; i < self->bins; i++)
        self->transformed[i] = self->spectrum[i];
    fftwf_execute(self->backward);
    const stbc_complex* correlations = self->windowed;
    double error = crealf(correlations[0]) * (1 + 1e-5) + 1e-30;
    for (int order = 0; order < PREDICTION_ORDER; order++) {
        double complex reflection = correlations[order + 1], before[PREDICTION_ORDER];
        for (int i = 0; i < order; i++)
            reflection -= (before[i] = taps[i]) * correlations[order - i];
        reflection = cabs(reflection) < error ? reflection / error : 0;
        for (int i = 0; i < order; i++)
            taps[i] -= reflection * conj(before[order - 1 - i]);
        taps[order] = reflection;
        error *= 1 - creal(reflection * conj(reflection));
    }
}

// An interferer that stopped with the samples would splatter into the last symbols.
static void extend_beam(stbc_narrowband_filter* self, stbc_complex* end)
{
    double complex taps[PREDICTION_ORDER];
    design_predictor(self, taps);
    for (stbc_complex* next = end; next < end + self->bins; next++) {
        double complex sum = 0;
        for (int i = 0; i < PREDICTION_ORDER; i++)
            sum += taps[i] * next[-1 - i];
        *next = (stbc_complex)sum;
    }
}

static void filter_samples(stbc_narrowband_filter* self, const stbc_narrowband_direction* direction,
                           stbc_history* samples)
{
    const int rx = self->waveform->rx, bins = self->bins;
    const size_t count = samples->end - samples->first;
    memset(self->beam, 0, bins * sizeof *self->beam);
    self->kernels->combine(samples->samples, samples->capacity, direction->weights, rx, count,
                           self->beam + bins);
    extend_beam(self, self->beam + bins + count);

    memset(self->removed, 0, (count + 2 * bins) * sizeof *self->removed);
    for (size_t first = 0; first < count + bins; first += bins / HOPS_PER_FRAME) {
        for (int i = 0; i < bins; i++)
            self->windowed[i] = self->beam[first + i] * self->window[i];
        fftwf_execute(self->forward);
        for (int i = 0; i < bins; i++)
            self->transformed[i] *= self->cuts[i] / HOPS_PER_FRAME;
        fftwf_execute(self->backward);
        for (int i = 0; i < bins; i++)
            self->removed[first + i] += self->windowed[i] * self->window[i];
    }
    for (int r = 0; r < rx; r++)
        stbc_add_scaled(stbc_history_at(samples, r, samples->first), self->removed + bins, count,
                        -direction->heard[r]);
}

static void describe_strongest(const stbc_narrowband_filter* self, int peak, float level,
                               stbc_narrowband* found)
{
    const float edge = level + WIDTH_LEVEL * (self->spectrum[peak] - level);
    const int below = reach_above(self, peak, -1, edge), above = reach_above(self, peak, 1, edge);
    found->centre = stbc_wrap_cycles((peak + (above - below) / 2.0) / self->bins);
    found->width = (double)(below + above + 1) / self->bins;
}

// Returns the power that it removes, summed over the bins.
static double remove_direction(stbc_narrowband_filter* self, int peak, stbc_history* samples,
                               stbc_narrowband* found)
{
    const int rx = self->waveform->rx;
    const size_t size = (size_t)self->bins * self->frame_count;
    stbc_narrowband_direction* direction = &found->directions[found->count++];
    stbc_complex unit[STBC_MAX_RX], conjugate[STBC_MAX_RX];
    find_direction(self, peak, unit);
    for (int r = 0; r < rx; r++) {
        conjugate[r] = conjf(unit[r]);
        direction->weights[r] = conjugate[r] * self->scales[r];
        direction->heard[r] = self->scales[r] > 0 ? unit[r] / self->scales[r] : 0;
    }
    self->kernels->combine(self->frames, size, conjugate, rx, size, self->beam_frames);
    measure_spectrum(self, self->beam_frames, 1);
    const float level = design_cuts(self, peak);
    if (found->count == 1)
        describe_strongest(self, peak, level, found);
    predict_leftover(self, level, direction->leftover);
    filter_samples(self, direction, samples);

    double power = 0;
    for (int bin = 0; bin < self->bins; bin++) {
        power += self->cuts[bin] * self->spectrum[bin];
        for (int r = 0; self->cuts[bin] > 0 && r < rx; r++)
            stbc_add_scaled(frames_at(self, r, bin), self->beam_frames + bin * self->frame_count,
                            self->frame_count, -self->cuts[bin] * unit[r]);
    }
    return power;
}

bool stbc_remove_narrowband(stbc_narrowband_filter* self, stbc_history* samples, double cfo,
                            const stbc_spectra* spectra, const stbc_noise* noise,
                            stbc_narrowband* found)
{
    const int rx = self->waveform->rx;
    const size_t count = samples->end - samples->first;
    self->cfo = cfo;
    self->frame_count = (int)stbc_min(2 * count / self->bins, MAX_FRAMES);
    for (int r = 0; r < rx; r++)
        transform_antenna(self, stbc_history_at(samples, r, samples->first), count, r);
    leave_out_pulses(self);

    double removed = 0;
    for (int peak; found->count < STBC_MAX_NARROWBAND_DIRECTIONS &&
                   (peak = find_peak(self, spectra, noise)) >= 0;) {
        const double more = remove_direction(self, peak, samples, found);
        removed += more;
        if (more == 0)
            break;
    }
    const double left =
        self->kernels->energy(self->frames, (size_t)rx * self->bins * self->frame_count);
    found->power += removed * self->frame_count / (left + 1e-30);
    return removed > 0;
}
