// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/burst_reader.h"

#include "estimate/pilot.h"

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS };

// Two measurements of the noise that differ by more than this are not of the same thing.
static const double MAX_CHANCE_RATIO = 1.5;
// A subcarrier whose pilot is this much rougher than the others', beyond chance, counts for less.
static const double MIN_SUBCARRIER_EXCESS = 2;
static const double SUBCARRIER_DEVIATIONS = 5;
// In radians a slot. Beyond it, means over slots hide how fast the channel moves.
static const double MAX_SLOT_DOPPLER = 1.5;

void stbc_burst_reader_init(stbc_burst_reader* self, const stbc_waveform* waveform,
                            const stbc_kernels* kernels, stbc_arena* arena)
{
    const stbc_waveform* w = &self->waveform;
    self->waveform = *waveform;
    self->kernels = kernels;
    self->segments = stbc_waveform_segments(w);
    self->whitening.rx = w->rx;
    stbc_front_end_init(&self->front, w, kernels, arena);
    int frequencies[SUBCARRIERS]; // all segments are spaced alike
    for (int k = 0; k < SUBCARRIERS; k++)
        frequencies[k] = w->frequencies[w->data[k]];
    self->delay_search = stbc_delay_search_create(kernels, frequencies, arena);
    stbc_channel_workspace_init(&self->work, kernels, w->rx, w->max_tx, arena);
    self->trackers = STBC_TAKE(arena, stbc_channel_tracker, self->segments);
    for (int i = 0; self->trackers && i < self->segments; i++)
        stbc_channel_tracker_init(&self->trackers[i], &self->work, w->max_symbols, arena);
    self->sheets =
        STBC_TAKE(arena, float, self->segments* stbc_sheet_floats((size_t)w->max_symbols * w->rx));
    self->pilot = STBC_TAKE(arena, float, stbc_sheet_floats((size_t)w->max_tx * w->max_tx));
    self->conjugate_pilot =
        STBC_TAKE(arena, float, stbc_sheet_floats((size_t)w->max_tx * w->max_tx));
    self->means =
        STBC_TAKE(arena, stbc_complex, (size_t)w->max_symbols * w->tracking_pilots * w->rx);
}

static void make_pilots(stbc_burst_reader* self)
{
    const int n = self->pilot_size = self->waveform.tx;
    stbc_complex pilot[STBC_MAX_TX * STBC_MAX_TX];
    const stbc_complex* arrays[SUBCARRIERS];
    for (int k = 0; k < SUBCARRIERS; k++)
        arrays[k] = pilot;
    stbc_pilot_matrix(n, pilot);
    self->kernels->arrays_to_sheet(arrays, n * n, self->pilot);
    for (int i = 0; i < n * n; i++)
        pilot[i] = conjf(pilot[i]);
    self->kernels->arrays_to_sheet(arrays, n * n, self->conjugate_pilot);
}

static stbc_motion motion_over(stbc_burst_reader* self, int length)
{
    const stbc_waveform* w = &self->waveform;
    const int steps = w->frame_symbols / length;
    stbc_tracking_means(&self->front.pilots, length, steps, self->means);
    stbc_motion motion =
        stbc_estimate_motion(self->kernels, self->means, steps, w->tracking_pilots * w->rx,
                             self->disturbance.data / length);
    motion.doppler *= (double)w->tx / length;
    return motion;
}

static void measure_motion(stbc_burst_reader* self)
{
    const int n = self->waveform.tx;
    // With a single matrix there are too few slots to tell change from noise.
    self->motion = motion_over(self, self->slots > 4 ? n : (n + 1) / 2);
    if (self->motion.doppler > MAX_SLOT_DOPPLER && self->motion.share > 0.5)
        self->motion = motion_over(self, (n + 3) / 4);
    stbc_channel_workspace_start(&self->work, n, self->motion);
}

static void choose_scales(stbc_burst_reader* self)
{
    const stbc_waveform* w = &self->waveform;
    const double* noise = self->front.noise.antennas;
    // The spectra have unit mean power over all bins.
    double snr = 0;
    for (int r = 0; r < w->rx; r++)
        snr += self->front.spectra.gains[r] > 0 ? (1 / noise[r] - 1) * w->fft_size / w->subcarriers
                                                : 0;
    self->noise_variance = w->tx / stbc_clamp(snr / w->rx, 1e-2, 1e6);
    for (int r = 0; r < w->rx; r++)
        self->scales[r] = (float)sqrt(self->noise_variance / noise[r]);
}

// Adds a direction to those that the nuller removes.
static void null_direction(stbc_burst_reader* self, const stbc_pulse* pulse, int index)
{
    const int rx = self->waveform.rx;
    stbc_complex heard[STBC_MAX_RX], whitened[STBC_MAX_RX], left[STBC_MAX_RX];
    for (int r = 0; r < rx; r++)
        whitened[r] = heard[r] = (stbc_complex)(pulse->directions[index][r] *
                                                self->front.spectra.gains[r] * self->scales[r]);
    for (int r = 0; self->whitening.needed && r < rx; r++) {
        whitened[r] = 0;
        for (int k = 0; k <= r; k++)
            whitened[r] += self->whitening.whitener[r * rx + k] * heard[k];
    }
    for (int r = 0; r < rx; r++) {
        left[r] = 0;
        for (int k = 0; k < rx; k++)
            left[r] += self->nuller[r * rx + k] * whitened[k];
    }
    // A second pulse from the same place needs no antenna of its own.
    const double energy = self->kernels->energy(left, rx);
    for (int i = 0; energy > 1e-2 * self->kernels->energy(whitened, rx) && i < rx * rx; i++)
        self->nuller[i] -= left[i / rx] * conjf(left[i % rx]) / (float)energy;
}

const stbc_complex* stbc_slot_nuller(stbc_burst_reader* self, int slot, bool with_pilots)
{
    const stbc_pulses* pulses = &self->front.pulses;
    const int rx = self->waveform.rx;
    const int n = self->waveform.tx;
    const int first = STBC_PREAMBLE_SYMBOLS + slot * n;
    bool any = false;
    for (const stbc_pulse* pulse = pulses->pulses; pulse < pulses->pulses + pulses->count;
         pulse++) {
        if (!stbc_pulse_touches(pulse, first, first + n) &&
            !(with_pilots &&
              stbc_pulse_touches(pulse, STBC_PREAMBLE_SYMBOLS, STBC_PREAMBLE_SYMBOLS + n)))
            continue;
        for (int index = 0; index < pulse->direction_count; index++, any = true) {
            for (int i = 0; !any && i < rx * rx; i++)
                self->nuller[i] = i / rx == i % rx;
            null_direction(self, pulse, index);
        }
    }
    return any ? self->nuller : NULL;
}

double stbc_slot_blanked(const stbc_burst_reader* self, int slot)
{
    const stbc_pulses* pulses = &self->front.pulses;
    const int n = self->waveform.tx;
    const int first = STBC_PREAMBLE_SYMBOLS + slot * n;
    double symbols = 0;
    for (const stbc_pulse* pulse = pulses->pulses; pulse < pulses->pulses + pulses->count; pulse++)
        if (pulse->blanked && stbc_pulse_touches(pulse, first, first + n))
            symbols += fmin(pulse->end, first + n) - fmax(pulse->first, first);
    return symbols / n;
}

double stbc_change_since_pilot(const stbc_burst_reader* self, double slots)
{
    const double lost = 1 - stbc_motion_correlation(self->motion, slots);
    return 2 * lost * self->waveform.tx * self->trackers[0].power;
}

static void mix(stbc_burst_reader* self, const stbc_complex* matrix, float* sheet)
{
    if (matrix)
        self->kernels->mix_antennas(matrix, self->waveform.rx, self->waveform.tx, sheet, sheet,
                                    self->work.scratch);
}

void stbc_colour_sheet(stbc_burst_reader* self, float* sheet)
{
    mix(self, self->whitening.needed ? self->whitening.colouring : NULL, sheet);
}

static void fill(stbc_burst_reader* self, int segment, int first, int end)
{
    stbc_front_end_fill(&self->front, segment, first, end - first, self->scales,
                        stbc_grid_sheet(self, segment, first));
    for (int slot = first; slot < end; slot++) {
        float* sheet = stbc_grid_sheet(self, segment, slot);
        mix(self, self->whitening.needed ? self->whitening.whitener : NULL, sheet);
        mix(self, stbc_slot_nuller(self, slot, false), sheet);
    }
}

// Leaves the least-squares estimate in the workspace's gradient.
static const float* estimate_from_pilot(stbc_burst_reader* self, int segment)
{
    const int n = self->waveform.tx;
    stbc_per_subcarrier weights;
    for (int k = 0; k < SUBCARRIERS; k++)
        weights.of[k] = 1 / (float)n;
    fill(self, segment, 0, 1);
    self->kernels->correlate(stbc_grid_sheet(self, segment, 0), self->pilot, self->waveform.rx, n,
                             n, &weights, NULL, NULL, self->work.gradient);
    return self->work.gradient;
}

void stbc_pilot_fit(const stbc_burst_reader* self, int segment, float* sheet)
{
    const stbc_channel_tracker* tracker = &self->trackers[segment];
    self->kernels->expand(tracker->observations, self->waveform.rx * self->waveform.tx,
                          tracker->basis.width, tracker->basis.functions[0], tracker->basis.terms,
                          sheet);
}

// Leaves what the basis does not explain in the workspace's residual, and its rows' energies.
static void fit_pilot(stbc_burst_reader* self, int segment, const float* estimate,
                      stbc_per_subcarrier* energies)
{
    const stbc_waveform* w = &self->waveform;
    stbc_channel_tracker* tracker = &self->trackers[segment];
    const double noise = self->noise_variance / w->tx;
    const double drift = self->front.tracker.drift_deviation * w->frame_symbols / w->fft_size;
    stbc_find_delays(self->delay_search, estimate, w->rx, w->tx, noise,
                     self->motion.doppler > 0 ? drift : 0, &tracker->basis);
    stbc_channel_tracker_start(tracker, estimate, noise);
    float* restrict residual = self->work.residual;
    stbc_pilot_fit(self, segment, residual);
    for (size_t i = 0; i < stbc_sheet_floats((size_t)w->rx * w->tx); i++)
        residual[i] -= estimate[i];
    self->kernels->row_energies(residual, w->rx, w->tx, energies);
}

// Returns whether any subcarrier now counts for less.
static bool weigh_rough_subcarriers(const stbc_waveform* w, const stbc_per_subcarrier* energies,
                                    stbc_per_subcarrier* weights)
{
    float sums[SUBCARRIERS] = {0};
    float sorted[SUBCARRIERS];
    for (int r = 0; r < w->rx; r++)
        for (int k = 0; k < SUBCARRIERS; k++)
            sums[k] += energies[r].of[k] * weights->of[k];
    memcpy(sorted, sums, sizeof sums);
    const float usual = stbc_median(sorted, SUBCARRIERS) + 1e-30F;
    const double limit =
        usual * (MIN_SUBCARRIER_EXCESS + SUBCARRIER_DEVIATIONS / sqrt(w->rx * w->tx));
    bool changed = false;
    for (int k = 0; k < SUBCARRIERS; k++) {
        changed |= sums[k] > limit;
        weights->of[k] *= sums[k] > limit ? usual / sums[k] : 1;
    }
    return changed;
}

static void add_covariance(stbc_burst_reader* self, const stbc_per_subcarrier* weights,
                           stbc_complex* covariance)
{
    const int rx = self->waveform.rx;
    const int lanes = self->kernels->lanes;
    float* products = self->work.scratch;
    stbc_colour_sheet(self, self->work.residual);
    for (int i = 0; i < rx; i++) {
        // One row against all, to need no more memory than a sheet.
        float* row = self->work.mean;
        for (int k = 0; k < SUBCARRIERS; k += lanes)
            memcpy(row + stbc_sheet_place(lanes, self->waveform.tx, 0, k),
                   self->work.residual +
                       stbc_sheet_place(lanes, rx * self->waveform.tx, i * self->waveform.tx, k),
                   2 * lanes * self->waveform.tx * sizeof(float));
        self->kernels->correlate(row, self->work.residual, 1, rx, self->waveform.tx, weights, NULL,
                                 NULL, products);
        for (int j = 0; j <= i; j++) {
            for (int k = 0; k < SUBCARRIERS; k++) {
                const float* entry = products + stbc_sheet_place(lanes, rx, j, k);
                covariance[i * rx + j] += CMPLXF(entry[0], entry[lanes]);
            }
        }
    }
}

// What is not smooth across the pilot's subcarriers is disturbance, however the channel moves.
static void study_pilot(stbc_burst_reader* self, int segment, stbc_complex* covariance)
{
    const stbc_waveform* w = &self->waveform;
    stbc_delay_basis* basis = &self->trackers[segment].basis;
    for (int k = 0; k < SUBCARRIERS; k++)
        basis->weights.of[k] =
            1 / self->front.noise.subcarriers[w->data[segment * SUBCARRIERS + k]];
    const float* estimate = estimate_from_pilot(self, segment);
    stbc_per_subcarrier energies[STBC_MAX_RX];
    fit_pilot(self, segment, estimate, energies);
    if (weigh_rough_subcarriers(w, energies, &basis->weights))
        fit_pilot(self, segment, estimate, energies);

    self->disturbance.pilot_samples += (SUBCARRIERS - basis->terms) * w->tx;
    if (self->whitening.needed)
        add_covariance(self, &basis->weights, covariance);
    for (int r = 0; !self->whitening.needed && r < w->rx; r++)
        for (int k = 0; k < SUBCARRIERS; k++)
            covariance[r * w->rx + r] += energies[r].of[k] * basis->weights.of[k];
}

// Pools the pilot's disturbance with the preamble's, unless they disagree: the pilot's has the
// distortion that the data will have, and the preamble's has the channel's change.
static void settle_noise(stbc_burst_reader* self, stbc_complex* pilot)
{
    const stbc_waveform* w = &self->waveform;
    const int rx = w->rx;
    stbc_disturbance* found = &self->disturbance;
    stbc_whitening* whitening = &self->whitening;
    const float scale = (float)(w->tx / (self->noise_variance * found->pilot_samples));
    double ratio = 0;
    for (int r = 0; r < rx; r++) {
        found->repeats[r] = crealf(whitening->covariance[r * rx + r]);
        found->pilot[r] = crealf(pilot[r * rx + r]) * scale;
        ratio += fmin(found->pilot[r] / found->repeats[r], 1e6) / rx;
    }
    const bool agree = ratio < MAX_CHANCE_RATIO && ratio > 1 / MAX_CHANCE_RATIO;
    const bool pilot_has_pulse = stbc_slot_nuller(self, 0, false) || stbc_slot_blanked(self, 0) > 0;
    const double preamble_samples = 2 * w->subcarriers;
    // A little of the preamble's stays in any case, as it has a floor.
    const float share =
        pilot_has_pulse ? 0
        : agree         ? (float)(found->pilot_samples / (found->pilot_samples + preamble_samples))
                        : 0.95F;
    for (int i = 0; i < rx; i++)
        for (int j = whitening->needed ? 0 : i; j <= i; j++)
            whitening->covariance[i * rx + j] +=
                share * (pilot[i * rx + j] * scale - whitening->covariance[i * rx + j]);

    if (whitening->needed)
        stbc_plan_whitening(whitening, preamble_samples + (share > 0) * found->pilot_samples);
    double mean = 0;
    for (int r = 0; r < rx; r++)
        mean += 1 / crealf(whitening->covariance[r * rx + r]) / rx;
    // The data's disturbance was measured against the preamble's.
    found->data_ratio = found->data * mean;
    const bool distorted = found->data_ratio > MAX_CHANCE_RATIO;
    for (int r = 0; !whitening->needed && r < rx; r++)
        self->scales[r] /= (float)sqrt(crealf(whitening->covariance[r * rx + r]) * mean);
    self->noise_variance /= whitening->needed ? 1 : mean;
    self->data_noise_variance = self->noise_variance * (distorted ? found->data_ratio : 1);
}

void stbc_read_burst(stbc_burst_reader* self, const stbc_history* history,
                     const stbc_detection* detection, const stbc_burst_format* format)
{
    stbc_waveform* w = &self->waveform;
    stbc_waveform_set_burst(w, format->tx, format->data_matrices);
    self->slots = 1 + format->data_matrices;
    if (self->pilot_size != w->tx)
        make_pilots(self);
    stbc_front_end_execute(&self->front, history, detection, format->qam);
    self->disturbance.data = stbc_tracking_roughness(&self->front.pilots);
    self->disturbance.pilot_samples = 0;
    measure_motion(self);
    choose_scales(self);
    stbc_copy_whitening(&self->front.whitening, &self->whitening);

    stbc_complex* covariance = self->pilot_covariance;
    memset(covariance, 0, w->rx * w->rx * sizeof *covariance);
    for (int segment = 0; segment < self->segments; segment++)
        study_pilot(self, segment, covariance);
    settle_noise(self, covariance);

    for (int segment = 0; segment < self->segments; segment++) {
        stbc_channel_tracker* tracker = &self->trackers[segment];
        stbc_channel_tracker_start(tracker, estimate_from_pilot(self, segment),
                                   self->noise_variance / w->tx);
        tracker->variances[0] +=
            stbc_slot_blanked(self, 0) * tracker->power * SUBCARRIERS / tracker->basis.terms;
        fill(self, segment, 1, self->slots);
    }
}
