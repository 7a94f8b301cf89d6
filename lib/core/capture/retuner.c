// SPDX-License-Identifier: GPL-3.0-or-later
// A polyphase filter whose taps are turned to the link's centre. With h a low-pass filter, w that
// centre and x the capture, the link's sample at the instant t, whose whole part is s, is
//     y(t) = exp(-2 pi j w s) * sum over k of h(t - s - k) exp(-2 pi j w k) x[s + k]
#include "capture/capture.h"

#include "kernels/kernels.h"
#include "support/arena.h"
#include "support/checks.h"
#include "support/numbers.h"

enum { PHASES_PER_LINK_SAMPLE = 1024 }; // leaves an error of -63 dB

// In the link's sample rate. What lies beyond 1 less this would fold onto its subcarriers.
static const double BAND_EDGE = 0.41;
static const double MIN_TRANSITION = 0.02;
// The taps times the transition's width, for a Blackman window's 74 dB.
static const double LENGTH_TIMES_TRANSITION = 74 / 22.0;

struct stbc_retuner {
    stbc_arena arena;
    const stbc_kernels* kernels;
    double ratio, offset;
    int phases, reach;
    stbc_complex* taps; // [phases][2 * reach + 1], conjugated
};

static bool init(stbc_retuner* self, double ratio, double offset, stbc_error* error)
{
    self->kernels = stbc_select_kernels(error);
    if (!self->kernels || !stbc_check_real("ratio", ratio, 0.5, 1024, error))
        return false;
    // A capture that is slower than the link has its own images nearer than the link's.
    const double edge = 0.5 * fmin(ratio, 1);
    const double half =
        LENGTH_TIMES_TRANSITION / fmax(1.4 * (edge - BAND_EDGE), MIN_TRANSITION) * ratio / 2;
    self->ratio = ratio;
    self->offset = offset;
    self->phases = (int)ceil(PHASES_PER_LINK_SAMPLE / ratio);
    self->reach = (int)half + 1;
    stbc_complex* tap = self->taps =
        STBC_TAKE(&self->arena, stbc_complex, self->phases * (2 * self->reach + 1));
    for (int phase = 0; self->taps && phase < self->phases; phase++) {
        for (int k = -self->reach; k <= self->reach; k++) {
            const double time = (double)phase / self->phases - k;
            const double angle = STBC_PI * fmin(fabs(time) / half, 1);
            const double sinc = time == 0
                                    ? 2 * edge / ratio
                                    : sin(2 * STBC_PI * edge / ratio * time) / (STBC_PI * time);
            *tap++ = (stbc_complex)(sinc * (0.42 + 0.5 * cos(angle) + 0.08 * cos(2 * angle)) *
                                    stbc_phasor(offset * k));
        }
    }
    return true;
}

stbc_retuner* stbc_retuner_create(double ratio, double offset, stbc_error* error)
{
    stbc_retuner* self = stbc_arena_create_owner(sizeof *self, error);
    return stbc_arena_finish_owner(self, self && init(self, ratio, offset, error), error);
}

void stbc_retuner_destroy(stbc_retuner* retuner)
{
    stbc_arena_destroy_owner(retuner);
}

stbc_span stbc_retuner_reach(const stbc_retuner* self, stbc_span link)
{
    return (stbc_span){(int64_t)((double)link.first * self->ratio) - self->reach,
                       (int64_t)((double)(link.end - 1) * self->ratio) + self->reach + 1};
}

void stbc_retune(const stbc_retuner* self, const stbc_complex* capture, stbc_span held,
                 size_t antennas, stbc_span link, stbc_complex* const* out)
{
    const size_t length = 2 * self->reach + 1;
    for (int64_t i = link.first; i < link.end; i++) {
        const double instant = (double)i * self->ratio;
        const int64_t sample = (int64_t)instant;
        const stbc_complex* taps =
            self->taps + (size_t)((instant - (double)sample) * self->phases) * length;
        const double cycles = self->offset * (double)sample;
        const stbc_complex turn = cexpf((float)(-2 * STBC_PI * (cycles - floor(cycles))) * I);
        const stbc_complex* in = capture + (sample - self->reach - held.first);
        for (size_t r = 0; r < antennas; r++, in += held.end - held.first)
            out[r][i - link.first] = turn * self->kernels->dot(in, taps, length);
    }
}
