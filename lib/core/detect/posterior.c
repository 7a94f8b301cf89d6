// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/posterior.h"

#include "coding/link.h"
#include "support/numbers.h"

// Relative to what the samples resolve.
static const double NEGLIGIBLE = 1e-6;

void stbc_posterior_init(stbc_posterior* posterior, const stbc_detector* detector,
                         stbc_arena* arena)
{
    stbc_real_model* model = &posterior->model;
    stbc_real_model_init(model, detector->link, arena);
    posterior->kernels = detector->kernels;
    posterior->means = STBC_TAKE(arena, double, model->size);
    posterior->variances = STBC_TAKE(arena, double, model->size);
    posterior->diagonal = STBC_TAKE(arena, double, model->size);
    posterior->pending_rows = STBC_TAKE(arena, double, STBC_MAX_OUTER_PRODUCTS * model->stride);
}

void stbc_posterior_load(stbc_posterior* posterior, const stbc_problem* problem,
                         double noise_variance)
{
    stbc_real_model* model = &posterior->model;
    const stbc_constellation* qam = &model->link->constellation;
    const double variance = stbc_axis_energy(qam, 1);
    stbc_real_model_load(model, problem, noise_variance, variance);
    posterior->pending = 0;
    for (int i = 0; i < model->size; i++) {
        posterior->means[i] = 0;
        posterior->variances[i] = variance;
        posterior->diagonal[i] = model->matrix[i * model->stride + i];
    }
    // The I axis of a rectangular constellation is the wider.
    for (int i = 0; i < model->size / 2; i++)
        stbc_posterior_set(posterior, i, 0, stbc_axis_energy(qam, 0));
}

stbc_observation stbc_posterior_observe(const stbc_posterior* posterior, int index)
{
    const double total_variance = 1 / stbc_clamp(posterior->diagonal[index], 1e-12, 1e12);
    return (stbc_observation){
        posterior->means[index] + posterior->model.vector[index] * total_variance,
        stbc_clamp(total_variance - posterior->variances[index], 1e-12, INFINITY)};
}

// Computes a row of S in the next free pending row.
static const double* current_row(stbc_posterior* posterior, int index)
{
    stbc_real_model* model = &posterior->model;
    if (posterior->pending == STBC_MAX_OUTER_PRODUCTS) {
        posterior->kernels->add_outer_products(model->matrix, posterior->pending_rows,
                                               posterior->pending_weights, posterior->pending,
                                               model->padded_size, model->stride);
        posterior->pending = 0;
    }
    double weights[STBC_MAX_OUTER_PRODUCTS];
    for (int k = 0; k < posterior->pending; k++)
        weights[k] =
            posterior->pending_weights[k] * posterior->pending_rows[k * model->stride + index];
    double* row = posterior->pending_rows + posterior->pending * model->stride;
    stbc_real_model_row(model, index, row);
    posterior->kernels->add_rows(row, posterior->pending_rows, weights, posterior->pending,
                                 model->padded_size, model->stride);
    return row;
}

void stbc_posterior_set(stbc_posterior* posterior, int index, double mean, double variance)
{
    const double precision = posterior->diagonal[index];
    const double mean_change = mean - posterior->means[index];
    const double variance_change = variance - posterior->variances[index];
    const bool variance_matters = fabs(variance_change) * precision > NEGLIGIBLE;
    if (!variance_matters && !(mean_change * mean_change * precision > NEGLIGIBLE * NEGLIGIBLE))
        return;

    stbc_real_model* model = &posterior->model;
    const double* row = current_row(posterior, index);
    double step = -mean_change;
    posterior->means[index] = mean;
    if (variance_matters) {
        // The divisor is positive, but for rounding when there is almost no noise.
        const double weight =
            -variance_change / stbc_clamp(1 + variance_change * precision, 1e-12, INFINITY);
        step += weight * (model->vector[index] - mean_change * precision);
        for (int i = 0; i < model->size; i++)
            posterior->diagonal[i] += weight * row[i] * row[i];
        posterior->variances[index] = variance;
        posterior->pending_weights[posterior->pending++] = weight;
    }
    posterior->kernels->add_rows(model->vector, row, &step, 1, model->padded_size, model->stride);
}
