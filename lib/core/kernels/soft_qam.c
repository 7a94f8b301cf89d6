// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/soft_qam.h"

// Each routine handles one axis, whose values lie two vectors apart. Calling it with a constant
// number of bits unrolls its loops over the levels.
#define WITH_CONSTANT_BITS(bits, routine, ...)                                                     \
    ((bits) == 1   ? routine(1, __VA_ARGS__)                                                       \
     : (bits) == 2 ? routine(2, __VA_ARGS__)                                                       \
     : (bits) == 3 ? routine(3, __VA_ARGS__)                                                       \
                   : routine(4, __VA_ARGS__))

enum { AT_ONCE = 8 };

INLINE float level(int bits, int index, float unit)
{
    return (float)(2 * index - (1 << bits) + 1) * unit;
}

INLINE bool carries_one(bool gray, int bits, int index, int bit)
{
    return (gray ? index ^ index >> 1 : index) >> (bits - 1 - bit) & 1;
}

static const float LOG2_E = 1.44269504F;

// A level's score is the logarithm to base 2 of its weight. Without priors, and but for a term that
// all levels share, it is linear in the observation.
typedef struct {
    vfloat slope;                        // times the level
    vfloat offsets[STBC_MAX_LEVELS / 2]; // of the lower half
} score_model;

INLINE score_model model_for(int bits, float unit, vfloat precision)
{
    score_model model = {.slope = 2 * LOG2_E * precision};
    UNROLL for (int index = 0; index < 1 << (bits - 1); index++) model.offsets[index] =
        -LOG2_E * precision * level(bits, index, unit) * level(bits, index, unit);
    return model;
}

// The best level scores zero.
INLINE void level_scores(int bits, bool gray, float unit, const score_model* model, vfloat x,
                         const vfloat* priors, vfloat* scores)
{
    const int top = (1 << bits) - 1;
    const vfloat rise = x * model->slope;
    vfloat best = {0};
    UNROLL for (int index = 0; index <= top; index++)
    {
        scores[index] =
            rise * level(bits, index, unit) + model->offsets[2 * index < top ? index : top - index];
        UNROLL for (int bit = 0; bit < bits;
                    bit++) if (priors && carries_one(gray, bits, index, bit)) scores[index] +=
            priors[bit] * LOG2_E;
        best = index ? vmax(scores[index], best) : scores[index];
    }
    UNROLL for (int index = 0; index <= top; index++) scores[index] -= best;
}

// Among the other sizes' code, its sums would be kept in memory.
static __attribute__((noinline)) void binary_means(float unit, const vfloat* observed,
                                                   vfloat precision, const vfloat* priors, int step,
                                                   int count, vfloat* means,
                                                   posterior_spread* total)
{
    posterior_spread sums = *total;
    // In a loop of their own, these long chains of operations overlap better.
    for (int i = 0; i < count; i++) {
        vfloat log_odds = observed[2 * i] * (4 * LOG2_E * unit * precision);
        if (priors)
            log_odds += priors[i * step] * LOG2_E;
        means[2 * i] = with_sign(rough_exp2(-vabs(log_odds)), log_odds);
    }
    for (int i = 0; i < count; i++) {
        const vfloat odds = vabs(means[2 * i]);
        const vfloat slip = odds * (2 * unit) * quick_reciprocal(1 + odds);
        const vfloat mean = means[2 * i] = with_sign(unit - slip, means[2 * i]);
        sums.variance += slip * (2 * unit - slip);
        sums.distance += (observed[2 * i] - mean) * (observed[2 * i] - mean);
    }
    *total = sums;
}

// For some symbols at a time, in two loops, as the processor cannot look ahead over one long one.
INLINE void find_weights(int bits, bool gray, float unit, const score_model* model,
                         const vfloat* observed, const vfloat* priors, int step, int count,
                         vfloat* weights)
{
    for (int i = 0; i < count; i++) {
        vfloat scores[STBC_MAX_LEVELS];
        level_scores(bits, gray, unit, model, observed[2 * i], priors ? priors + i * step : NULL,
                     scores);
        UNROLL for (int index = 0; index < 1 << bits; index++)* weights++ =
            rough_exp2(scores[index]);
    }
}

INLINE void level_means(int bits, bool gray, float unit, const vfloat* observed, vfloat precision,
                        const vfloat* priors, int step, int count, vfloat* means,
                        posterior_spread* sums)
{
    const score_model model = model_for(bits, unit, precision);
    for (int first = 0; first < count; first += AT_ONCE) {
        vfloat all[AT_ONCE * STBC_MAX_LEVELS];
        const int end = first + AT_ONCE < count ? first + AT_ONCE : count;
        find_weights(bits, gray, unit, &model, observed + 2 * first,
                     priors ? priors + first * step : NULL, step, end - first, all);
        const vfloat* weights = all;
        for (int i = first; i < end; i++, weights += 1 << bits) {
            vfloat mass = weights[0];
            vfloat moment = weights[0] * level(bits, 0, unit);
            UNROLL for (int index = 1; index < 1 << bits; index++)
            {
                mass += weights[index];
                moment += weights[index] * level(bits, index, unit);
            }
            const vfloat reciprocal = 1 / mass;
            const vfloat mean = means[2 * i] = moment * reciprocal;
            vfloat spread = {0}; // about the mean, which keeps a tiny variance accurate
            UNROLL for (int index = 0; index < 1 << bits; index++) spread +=
                weights[index] * (level(bits, index, unit) - mean) *
                (level(bits, index, unit) - mean);
            sums->variance += spread * reciprocal;
            sums->distance += (observed[2 * i] - mean) * (observed[2 * i] - mean);
        }
    }
}

INLINE void axis_means(int bits, const stbc_constellation* constellation, const vfloat* observed,
                       vfloat precision, const vfloat* priors, int count, vfloat* means,
                       posterior_spread* total)
{
    const float unit = constellation->unit;
    const int step = constellation->bits;
    if (bits == 1) {
        binary_means(unit, observed, precision, priors, step, count, means, total);
        return;
    }
    posterior_spread sums = *total;
    if (constellation->gray || !priors)
        level_means(bits, true, unit, observed, precision, priors, step, count, means, &sums);
    else
        level_means(bits, false, unit, observed, precision, priors, step, count, means, &sums);
    *total = sums;
}

INLINE const vfloat* axis_priors(const stbc_constellation* constellation, const vfloat* priors,
                                 int axis)
{
    return priors ? priors + axis * constellation->axis_bits[0] : NULL;
}

posterior_spread posterior_means(const stbc_constellation* constellation, const vcomplex* observed,
                                 vfloat noise_variance, const vfloat* priors, int count,
                                 vcomplex* means)
{
    posterior_spread total = {0};
    for (int axis = 0; axis < 2; axis++)
        WITH_CONSTANT_BITS(constellation->axis_bits[axis], axis_means, constellation,
                           (const vfloat*)observed + axis, 1 / noise_variance,
                           axis_priors(constellation, priors, axis), count, (vfloat*)means + axis,
                           &total);
    return (posterior_spread){vmax(total.variance / (float)count, splat(0)),
                              total.distance / (float)count};
}

INLINE vfloat bit_llr(int bits, bool gray, int bit, const vfloat* scores, const vfloat* weights)
{
    vfloat mass[2] = {0}, best[2] = {0};
    bool met[2] = {false, false};
    UNROLL for (int index = 0; index < 1 << bits; index++)
    {
        const bool one = carries_one(gray, bits, index, bit);
        mass[one] = met[one] ? mass[one] + weights[index] : weights[index];
        best[one] = met[one] ? vmax(scores[index], best[one]) : scores[index];
        met[one] = true;
    }
    // Weights stop falling at some point, long after the nearest levels alone give the answer.
    const vfloat far = (best[1] - best[0]) * (1 / LOG2_E);
    return vselect(vabs(far) < 40, vlog(mass[1] * quick_reciprocal(mass[0])), far);
}

INLINE void level_llrs(int bits, bool gray, float unit, const vfloat* observed, vfloat precision,
                       const vfloat* priors, int step, int count, vfloat* llrs)
{
    const score_model model = model_for(bits, unit, precision);
    for (int first = 0; first < count; first += AT_ONCE) {
        vfloat scores[AT_ONCE][STBC_MAX_LEVELS], weights[AT_ONCE][STBC_MAX_LEVELS];
        const int end = first + AT_ONCE < count ? first + AT_ONCE : count;
        for (int i = first; i < end; i++) {
            vfloat own[STBC_MAX_LEVELS];
            level_scores(bits, gray, unit, &model, observed[2 * i],
                         priors ? priors + i * step : NULL, own);
            UNROLL for (int index = 0; index < 1 << bits; index++) weights[i - first][index] =
                rough_exp2(scores[i - first][index] = own[index]);
        }
        for (int i = first; i < end; i++) {
            UNROLL for (int bit = 0; bit < bits; bit++)
            {
                const vfloat llr = bit_llr(bits, gray, bit, scores[i - first], weights[i - first]);
                llrs[i * step + bit] = vclamp(priors ? llr - priors[i * step + bit] : llr,
                                              -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
            }
        }
    }
}

INLINE void axis_llrs(int bits, const stbc_constellation* constellation, const vfloat* observed,
                      vfloat precision, const vfloat* priors, int count, vfloat* llrs)
{
    const float unit = constellation->unit;
    const int step = constellation->bits;
    for (int i = 0; bits == 1 && i < count; i++)
        llrs[i * step] =
            vclamp(observed[2 * i] * (4 * unit * precision), -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
    if (bits > 1 && constellation->gray)
        level_llrs(bits, true, unit, observed, precision, priors, step, count, llrs);
    else if (bits > 1)
        level_llrs(bits, false, unit, observed, precision, priors, step, count, llrs);
}

void posterior_llrs(const stbc_constellation* constellation, const vcomplex* observed,
                    vfloat noise_variance, const vfloat* priors, int count, vfloat* llrs)
{
    for (int axis = 0; axis < 2; axis++)
        WITH_CONSTANT_BITS(constellation->axis_bits[axis], axis_llrs, constellation,
                           (const vfloat*)observed + axis, 1 / noise_variance,
                           axis_priors(constellation, priors, axis), count,
                           llrs + axis * constellation->axis_bits[0]);
}

void scale_llrs(vfloat scaling, int count, vfloat* llrs)
{
    for (int i = 0; i < count; i++)
        llrs[i] *= 2 * quick_reciprocal(1 + quick_sqrt(1 + scaling * vabs(llrs[i])));
}

// With each bit as a sign s, a level is built from the lowest bit up: x <- 2^k s + x with natural
// mapping, and x <- s (2^k - x) with Gray mapping.
static vfloat axis_from_llrs(const stbc_constellation* constellation, int bits, const vfloat* llrs,
                             vfloat* variance)
{
    vfloat mean = {0};
    vfloat spread = {0};
    float weight = constellation->unit;
    for (int bit = bits - 1; bit >= 0; bit--) {
        const vfloat odds = exp_negative(vabs(llrs[bit]));
        const vfloat slip = 2 * odds / (1 + odds);
        const vfloat sign = with_sign(1 - slip, llrs[bit]);
        const vfloat size = constellation->gray ? weight - mean : splat(weight);
        spread += size * size * slip * (2 - slip);
        mean = constellation->gray ? sign * size : sign * size + mean;
        weight *= 2;
    }
    *variance += spread;
    return mean;
}

vfloat means_from_llrs(const stbc_constellation* constellation, const vfloat* llrs, int count,
                       vcomplex* means)
{
    const int* bits = constellation->axis_bits;
    vfloat variance = {0};
    for (int i = 0; i < count; i++, llrs += constellation->bits) {
        means[i].re = axis_from_llrs(constellation, bits[0], llrs, &variance);
        means[i].im = axis_from_llrs(constellation, bits[1], llrs + bits[0], &variance);
    }
    return variance / (float)count;
}

float TIERED(expected_errors)(const float* llrs, size_t count)
{
    vfloat sum = {0};
    for (size_t first = 0; first < count; first += LANES) {
        const int used = lanes_for(count - first);
        const vfloat odds = exp_negative(vabs(
            used == LANES ? vload(llrs + first) : vload_part(llrs + first, used, STBC_LLR_LIMIT)));
        sum += odds / (1 + odds);
    }
    return lane_sum(sum);
}
