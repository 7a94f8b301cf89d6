// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/channel_tracker.h"

#include "support/numbers.h"

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS, WINDOW = STBC_MOTION_WINDOW };

// The Doppler is measured on few samples, and assuming too little costs more than too much.
static const double DOPPLER_MARGIN = 1.15;
// The mean square of the time within a slot, counted from its middle, in slots.
static const double TIME_VARIANCE = 1.0 / 12;
// A term is given at least this power, relative to the pilot's noise.
static const double MIN_TERM_POWER = 0.1;
// No observation is trusted beyond this share of its term's power: Jakes's model is not exact.
static const double MIN_OBSERVATION_NOISE = 1e-6;

void stbc_channel_workspace_init(stbc_channel_workspace* work, const stbc_kernels* kernels, int rx,
                                 int max_tx, stbc_arena* arena)
{
    *work = (stbc_channel_workspace){
        .kernels = kernels,
        .scratch = STBC_TAKE(arena, char, stbc_kernel_scratch_size(rx, max_tx)),
        .rx = rx};
    float** arrays[] = {&work->mean_coefficients,
                        &work->slope_coefficients,
                        &work->mean,
                        &work->slope,
                        &work->residual,
                        &work->gradient};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = STBC_TAKE(arena, float, stbc_sheet_floats((size_t)rx * max_tx));
}

void stbc_channel_workspace_start(stbc_channel_workspace* work, int n, stbc_motion motion)
{
    work->n = n;
    work->motion = (stbc_motion){motion.doppler * DOPPLER_MARGIN, motion.share};
    work->with_slope = false;
    for (int lag = 0; lag < WINDOW; lag++) {
        work->correlations[lag] = stbc_motion_correlation(work->motion, lag);
        work->slope_correlations[lag] = stbc_motion_slope_correlation(work->motion, lag);
    }
}

void stbc_channel_tracker_init(stbc_channel_tracker* self, stbc_channel_workspace* work,
                               int max_symbols, stbc_arena* arena)
{
    self->work = work;
    self->observations =
        STBC_TAKE(arena, float, (size_t)max_symbols * work->rx * 2 * STBC_MAX_TERMS);
    self->variances = STBC_TAKE(arena, double, max_symbols / 2);
}

static size_t observation_size(const stbc_channel_tracker* self)
{
    return (size_t)self->work->rx * self->work->n * 2 * self->basis.width;
}

void stbc_channel_tracker_start(stbc_channel_tracker* self, const float* estimate,
                                double noise_variance)
{
    const stbc_channel_workspace* work = self->work;
    const stbc_delay_basis* basis = &self->basis;
    const int entries = work->rx * work->n;
    alignas(64) float energies[STBC_MAX_TERMS];
    work->kernels->project(estimate, entries, basis->duals, basis->width, self->observations);
    work->kernels->deflate(self->observations, entries, basis->width, 0, NULL, energies);
    self->power = 0;
    for (int term = 0; term < basis->terms; term++) {
        self->powers[term] = fmax(energies[term] / (float)entries - noise_variance,
                                  MIN_TERM_POWER * noise_variance) +
                             basis->drift_powers[term];
        self->power += self->powers[term] / basis->total_weight;
    }
    self->variances[0] = noise_variance;
    self->observed = 1;
    self->pilot_slope_error = 1;
}

typedef struct {
    int first, size;
    alignas(64) float mean[WINDOW * STBC_MAX_TERMS];
    alignas(64) float slope[WINDOW * STBC_MAX_TERMS];
} window_weights;

static void weigh_still(stbc_channel_tracker* self, int term, window_weights* window)
{
    const double* variances = self->variances + window->first;
    double precision = 1 / self->powers[term];
    for (int i = 0; i < window->size; i++)
        precision += 1 / variances[i];
    for (int i = 0; i < window->size; i++)
        window->mean[i * self->basis.width + term] = (float)(1 / (variances[i] * precision));
    self->error += 1 / precision;
}

static void weigh_moving(stbc_channel_tracker* self, int term, int slot, window_weights* window)
{
    const stbc_channel_workspace* work = self->work;
    const double power = self->powers[term];
    const double slope_power = stbc_motion_slope_power(work->motion);
    stbc_window_matrix factor;
    double mean[WINDOW], slope[WINDOW];
    for (int i = 0; i < window->size; i++) {
        for (int j = 0; j <= i; j++)
            factor[i][j] = work->correlations[i - j];
        factor[i][i] += self->variances[window->first + i] / power + MIN_OBSERVATION_NOISE;
        const int lag = slot - window->first - i;
        mean[i] = work->correlations[lag < 0 ? -lag : lag];
        slope[i] = lag < 0 ? -work->slope_correlations[-lag] : work->slope_correlations[lag];
    }
    // All subcarriers have the same pilot, so what it makes of an unknown slope is smooth across
    // them.
    if (window->first == 0 && window->size > 0)
        factor[0][0] += slope_power * self->pilot_slope_error * TIME_VARIANCE;
    stbc_window_factorise(factor, window->size);
    self->error += power * fmax(1 - stbc_window_forward(factor, window->size, mean), 0);
    stbc_window_backward(factor, window->size, mean);
    for (int i = 0; i < window->size; i++)
        window->mean[i * self->basis.width + term] = (float)mean[i];
    const double known = work->with_slope ? stbc_window_forward(factor, window->size, slope) : 0;
    self->slope_error += power * fmax(slope_power - known, 0);
    if (!work->with_slope)
        return;
    stbc_window_backward(factor, window->size, slope);
    for (int i = 0; i < window->size; i++)
        window->slope[i * self->basis.width + term] = (float)slope[i];
}

static const float* combine(const stbc_channel_tracker* self, const window_weights* window,
                            const float* weights, float* coefficients, float* sheet)
{
    const stbc_channel_workspace* work = self->work;
    const stbc_delay_basis* basis = &self->basis;
    const int entries = work->rx * work->n;
    work->kernels->weigh_arrays(self->observations + window->first * observation_size(self),
                                observation_size(self), window->size, weights, 2 * entries,
                                basis->width, coefficients);
    work->kernels->expand(coefficients, entries, basis->width, basis->functions[0], basis->terms,
                          sheet);
    return sheet;
}

static stbc_sheet_channel last_estimate(const stbc_channel_workspace* work)
{
    return (stbc_sheet_channel){work->rx, work->n, work->mean,
                                work->with_slope ? work->slope : NULL};
}

stbc_sheet_channel stbc_estimate_channel(stbc_channel_tracker* self, int slot)
{
    stbc_channel_workspace* work = self->work;
    const bool moves = work->motion.doppler > 0;
    window_weights window;
    // It stays a slot short of the correlations, so that the slot after it can be predicted.
    window.size = (int)stbc_min(self->observed, WINDOW - 1);
    const int before = window.size / 2;
    window.first = (int)stbc_clamp(slot - before, 0, self->observed - window.size);
    memset(window.mean, 0, window.size * self->basis.width * sizeof(float));
    memset(window.slope, 0, window.size * self->basis.width * sizeof(float));
    self->error = self->slope_error = 0;
    for (int term = 0; term < self->basis.terms; term++) {
        if (moves)
            weigh_moving(self, term, slot, &window);
        else
            weigh_still(self, term, &window);
    }
    self->error /= self->basis.total_weight;
    self->slope_error /= self->basis.total_weight;
    combine(self, &window, window.mean, work->mean_coefficients, work->mean);
    if (work->with_slope)
        combine(self, &window, window.slope, work->slope_coefficients, work->slope);
    return last_estimate(work);
}

// Per sample, with each subcarrier weighted.
static double residual_power(const stbc_channel_tracker* self)
{
    const stbc_channel_workspace* work = self->work;
    stbc_per_subcarrier energies;
    work->kernels->row_energies(work->residual, 1, work->rx * work->n, &energies);
    double sum = 0;
    for (int k = 0; k < SUBCARRIERS; k++)
        sum += energies.of[k] * self->basis.weights.of[k];
    return sum / (SUBCARRIERS * work->rx * work->n);
}

double stbc_observe_channel(stbc_channel_tracker* self, int slot, const float* received,
                            const stbc_soft_sheet* sent, double noise_variance,
                            const stbc_complex* nuller)
{
    const stbc_channel_workspace* work = self->work;
    const stbc_kernels* kernels = work->kernels;
    const stbc_delay_basis* basis = &self->basis;
    const int rx = work->rx;
    const int n = work->n;
    const stbc_sheet_channel channel = last_estimate(work);
    kernels->subtract_signal(&channel, sent->mean, received, work->residual, work->scratch);
    if (nuller)
        kernels->mix_antennas(nuller, rx, n, work->residual, work->residual, work->scratch);

    // Each subcarrier counts by the inverse of all that disturbs it, the symbols' posterior
    // variance included.
    stbc_per_subcarrier weights, leak;
    double information = 1e-30;
    double absorbed = 0;
    for (int k = 0; k < SUBCARRIERS; k++) {
        const double symbol_variance = sent->variance ? fmin(sent->variance->of[k], 1) : 0;
        const double share = sent->absorbed ? sent->absorbed->of[k] : 0;
        const double noise = noise_variance / basis->weights.of[k];
        weights.of[k] = (float)(1 / (noise_variance +
                                     basis->weights.of[k] * n * self->power * symbol_variance));
        information +=
            weights.of[k] * basis->weights.of[k] * n * (1 - symbol_variance) / basis->total_weight;
        // The symbols were fitted to this very noise, which would pass for more of the channel.
        leak.of[k] = (float)fmin(noise * share * n / (rx * self->power), n * symbol_variance);
        absorbed += share / SUBCARRIERS;
    }
    // The data are orthogonal only on average over the subcarriers, so a whole step could
    // overshoot.
    const double step = slot == 0 ? 1 : 1 / (1 + (double)basis->terms / SUBCARRIERS);
    for (int k = 0; k < SUBCARRIERS; k++)
        weights.of[k] *= (float)(step / information);
    kernels->correlate(work->residual, sent->mean, rx, n, n, &weights, channel.mean, &leak,
                       work->gradient);
    float* observation = self->observations + slot * observation_size(self);
    kernels->project(work->gradient, rx * n, basis->duals, basis->width, observation);
    for (size_t i = 0; i < observation_size(self); i++)
        observation[i] += work->mean_coefficients[i];

    self->variances[slot] = 1 / information;
    self->observed = (int)stbc_max(self->observed, slot + 1);
    if (slot == 0 && channel.slope)
        self->pilot_slope_error =
            self->slope_error / (self->power * stbc_motion_slope_power(work->motion));
    return residual_power(self) + noise_variance * absorbed * fmin((double)n / rx, 1);
}
