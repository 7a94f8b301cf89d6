// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/observation.h"

#include "coding/link.h"
#include "support/numbers.h"

// Beyond this difference in log likelihood, a level adds nothing.
static const double FAR = 30;

int stbc_nearest_level(const stbc_constellation* qam, int axis, double value)
{
    const int levels = 1 << qam->axis_bits[axis];
    return (int)stbc_clamp((value / qam->unit + levels) / 2, 0, levels - 1);
}

// -log of each level's likelihood, relative to the nearest's. Returns the nearest level.
static double level_costs(const stbc_constellation* qam, int axis, stbc_observation seen,
                          double* costs)
{
    const double nearest = stbc_level(qam, axis, stbc_nearest_level(qam, axis, seen.value));
    const double precision = 0.5 / seen.variance;
    for (int i = 0; i < 1 << qam->axis_bits[axis]; i++) {
        const double offset = stbc_level(qam, axis, i) - nearest;
        costs[i] = offset * (offset - 2 * (seen.value - nearest)) * precision;
    }
    return nearest;
}

static double weight_of(double cost)
{
    return cost == 0 ? 1 : cost < FAR ? expf((float)-cost) : 0;
}

stbc_observation stbc_level_posterior(const stbc_constellation* qam, int axis,
                                      stbc_observation seen)
{
    double costs[STBC_MAX_LEVELS];
    const double nearest = level_costs(qam, axis, seen, costs);
    double mass = 0;
    double first = 0;
    double second = 0;
    for (int i = 0; i < 1 << qam->axis_bits[axis]; i++) {
        const double offset = stbc_level(qam, axis, i) - nearest;
        const double weight = weight_of(costs[i]);
        mass += weight;
        first += weight * offset;
        second += weight * offset * offset;
    }
    const double shift = first / mass;
    return (stbc_observation){nearest + shift, second / mass - shift * shift};
}

void stbc_level_llrs(const stbc_constellation* qam, int axis, stbc_observation seen, bool exact,
                     double* llrs)
{
    const int bits = qam->axis_bits[axis];
    double costs[STBC_MAX_LEVELS] = {0};
    level_costs(qam, axis, seen, costs);
    for (int bit = 0; bit < bits; bit++) {
        double cheapest[2] = {INFINITY, INFINITY};
        for (int i = 0; i < 1 << bits; i++) {
            double* side = &cheapest[qam->labels[i] >> (bits - 1 - bit) & 1];
            *side = costs[i] < *side ? costs[i] : *side;
        }
        llrs[bit] = cheapest[0] - cheapest[1];
        if (!exact || bits == 1)
            continue;
        double mass[2] = {0};
        for (int i = 0; i < 1 << bits; i++) {
            const int side = qam->labels[i] >> (bits - 1 - bit) & 1;
            mass[side] += weight_of(costs[i] - cheapest[side]);
        }
        llrs[bit] += log(mass[1] / mass[0]);
    }
}
