// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/detector.h"

#include <stbc/decoder.h>

#include <math.h>

void stbc_llrs_to_bits(const float* llrs, size_t count, uint8_t* bits)
{
    for (size_t i = 0; i < count; i++)
        bits[i] = llrs[i] > 0;
}

void stbc_llrs_to_bounded(const float* llrs, size_t count, float* bounded)
{
    for (size_t i = 0; i < count; i++) {
        const float scaled = llrs[i] / 4;
        bounded[i] = scaled > 2 ? 2 : scaled < -2 ? -2 : scaled;
    }
}

// Beyond this prior, a posterior that agrees with it is taken to add at least this much.
static const float SURE_PRIOR = 8;
static const float MIN_AGREEMENT = 2;

void stbc_remove_priors(float* llrs, const float* priors, size_t count)
{
    for (size_t i = 0; i < count; i++)
        llrs[i] = fabsf(priors[i]) > SURE_PRIOR && llrs[i] * priors[i] > 0
                      ? copysignf(fmaxf(fabsf(llrs[i]) - fabsf(priors[i]), MIN_AGREEMENT), llrs[i])
                      : llrs[i] - priors[i];
}
