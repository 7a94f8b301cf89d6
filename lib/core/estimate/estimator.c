// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/estimator.h>

#include "estimate/pilot.h"
#include "kernels/kernels.h"
#include "support/arena.h"
#include "support/checks.h"

#include <string.h>

struct stbc_estimator {
    stbc_arena arena;
    const stbc_kernels* kernels;
    void* scratch;
    int n, rx, data_matrices;
    stbc_complex pilot_inverse[STBC_MAX_TX * STBC_MAX_TX];
};

static bool init(stbc_estimator* estimator, const stbc_settings* settings, stbc_error* error)
{
    estimator->kernels = stbc_select_kernels(error);
    if (!estimator->kernels || !stbc_check_antennas(settings, error) ||
        !stbc_check_data_matrices(settings, error))
        return false;
    const int n = settings->tx;
    estimator->n = n;
    estimator->rx = settings->rx;
    estimator->data_matrices = settings->data_matrices;
    stbc_pilot_inverse(n, estimator->pilot_inverse);
    estimator->scratch =
        STBC_TAKE(&estimator->arena, char, stbc_kernel_scratch_size(settings->rx, n));
    return stbc_arena_check(&estimator->arena, error);
}

stbc_estimator* stbc_estimator_create(const stbc_settings* settings, stbc_error* error)
{
    stbc_estimator* estimator = stbc_arena_create_owner(sizeof *estimator, error);
    return stbc_arena_finish_owner(estimator, estimator && init(estimator, settings, error), error);
}

void stbc_estimator_destroy(stbc_estimator* estimator)
{
    stbc_arena_destroy_owner(estimator);
}

// Turns a least-squares estimate into the MMSE one. Returns false if it is unusable.
static bool shrink(const stbc_estimator* estimator, stbc_complex* channel, double noise_variance,
                   double* error_variance)
{
    const size_t size = (size_t)estimator->rx * estimator->n;
    const double power = estimator->kernels->energy(channel, size) / (double)size;
    if (!isfinite(power) || !isfinite(noise_variance) || noise_variance < 0) {
        memset(channel, 0, size * sizeof *channel);
        *error_variance = 0;
        return false;
    }
    // The measured power is the channel's plus the error's. The floor keeps a pilot that is weak
    // by chance, or a noise variance that is set too high, from erasing the frame.
    const double least_squares_error = noise_variance / estimator->n;
    const double factor = power > 0 ? fmax(1 - least_squares_error / power, 0.1) : 0;
    for (size_t i = 0; i < size; i++)
        channel[i] *= (float)factor;
    *error_variance = factor * least_squares_error;
    return true;
}

size_t stbc_estimator_execute(stbc_estimator* estimator, const stbc_estimator_input* input,
                              size_t count, const stbc_estimator_output* output)
{
    const size_t size = (size_t)estimator->rx * estimator->n;
    const size_t data_size = size * estimator->data_matrices;
    estimator->kernels->multiply(input->frames, size + data_size, 1, estimator->pilot_inverse, 0,
                                 estimator->rx, estimator->n, count, output->channel,
                                 estimator->scratch);
    size_t bad = 0;
    for (size_t i = 0; i < count; i++) {
        bad += !shrink(estimator, output->channel + i * size, input->noise_variance[i],
                       &output->error_variance[i]);
        memcpy(output->data + i * data_size, input->frames + i * (size + data_size) + size,
               data_size * sizeof *output->data);
    }
    return bad;
}
