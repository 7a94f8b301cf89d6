// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/posterior.h"

#include "coding/link.h"
#include "support/numbers.h"

// Relative to what the samples resolve.
static const double NEGLIGIBLE = 1e-6;

void stbc_beliefs_init(stbc_beliefs* beliefs, const stbc_detector* detector, stbc_arena* arena)
{
    stbc_real_model* model = &beliefs->model;
    stbc_real_model_init(model, detector->link, arena);
    beliefs->kernels = detector->kernels;
    beliefs->means = STBC_TAKE(arena, double, model->size);
    beliefs->variances = STBC_TAKE(arena, double, model->size);
    beliefs->diagonal = STBC_TAKE(arena, double, model->size);
    beliefs->pending_rows = STBC_TAKE(arena, double, STBC_MAX_OUTER_PRODUCTS * model->stride);
}

void stbc_beliefs_load(stbc_beliefs* beliefs, const stbc_problem* problem, double noise_variance)
{
    stbc_real_model* model = &beliefs->model;
    const stbc_constellation* qam = &model->link->constellation;
    const double variance = stbc_axis_energy(qam, 1);
    stbc_real_model_load(model, problem, noise_variance, variance);
    beliefs->pending = 0;
    for (int i = 0; i < model->size; i++) {
        beliefs->means[i] = 0;
        beliefs->variances[i] = variance;
        beliefs->diagonal[i] = model->matrix[i * model->stride + i];
    }
    // The I axis of a rectangular constellation is the wider.
    for (int i = 0; i < model->size / 2; i++)
        stbc_beliefs_set(beliefs, i, 0, stbc_axis_energy(qam, 0));
}

stbc_observation stbc_beliefs_observe(const stbc_beliefs* beliefs, int index)
{
    const double total_variance = 1 / stbc_clamp(beliefs->diagonal[index], 1e-12, 1e12);
    return (stbc_observation){
        beliefs->means[index] + beliefs->model.vector[index] * total_variance,
        stbc_clamp(total_variance - beliefs->variances[index], 1e-12, INFINITY)};
}

// Computes a row of S in the next free pending row.
static const double* current_row(stbc_beliefs* beliefs, int index)
{
    stbc_real_model* model = &beliefs->model;
    if (beliefs->pending == STBC_MAX_OUTER_PRODUCTS) {
        beliefs->kernels->add_outer_products(model->matrix, beliefs->pending_rows,
                                             beliefs->pending_weights, beliefs->pending,
                                             model->padded_size, model->stride);
        beliefs->pending = 0;
    }
    double weights[STBC_MAX_OUTER_PRODUCTS];
    for (int k = 0; k < beliefs->pending; k++)
        weights[k] = beliefs->pending_weights[k] * beliefs->pending_rows[k * model->stride + index];
    double* row = beliefs->pending_rows + beliefs->pending * model->stride;
    stbc_real_model_row(model, index, row);
    beliefs->kernels->add_rows(row, beliefs->pending_rows, weights, beliefs->pending,
                               model->padded_size, model->stride);
    return row;
}

void stbc_beliefs_set(stbc_beliefs* beliefs, int index, double mean, double variance)
{
    const double precision = beliefs->diagonal[index];
    const double mean_change = mean - beliefs->means[index];
    const double variance_change = variance - beliefs->variances[index];
    const bool variance_matters = fabs(variance_change) * precision > NEGLIGIBLE;
    if (!variance_matters && !(mean_change * mean_change * precision > NEGLIGIBLE * NEGLIGIBLE))
        return;

    stbc_real_model* model = &beliefs->model;
    const double* row = current_row(beliefs, index);
    double step = -mean_change;
    beliefs->means[index] = mean;
    if (variance_matters) {
        // The divisor is positive, but for rounding when there is almost no noise.
        const double weight =
            -variance_change / stbc_clamp(1 + variance_change * precision, 1e-12, INFINITY);
        step += weight * (model->vector[index] - mean_change * precision);
        for (int i = 0; i < model->size; i++)
            beliefs->diagonal[i] += weight * row[i] * row[i];
        beliefs->variances[index] = variance;
        beliefs->pending_weights[beliefs->pending++] = weight;
    }
    beliefs->kernels->add_rows(model->vector, row, &step, 1, model->padded_size, model->stride);
}
