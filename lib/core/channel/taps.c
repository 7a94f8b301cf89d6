// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/taps.h"

#include "channel/delay_line.h"
#include "channel/response.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <string.h>

enum { BAND_EDGE = 26, BAND_BINS = 64 }; // the link's subcarriers, on which paths have unit power

static const double MAX_DELAY_SPAN = 1000;
// In samples. A snapshot is timed by the one before, but stays this near its own mean delay.
static const double MAX_DELAY_WANDER = 2;

static size_t snapshot_length(const stbc_taps* self)
{
    return (size_t)self->count * self->size;
}

static bool take_values(stbc_taps* self, int count, stbc_arena* arena, stbc_error* error)
{
    self->count = count;
    self->values =
        stbc_arena_take(arena, self->snapshots, snapshot_length(self) * sizeof(stbc_complex));
    return stbc_arena_check(arena, error);
}

static void match_phase(stbc_complex* taps, const stbc_complex* before, size_t length)
{
    double complex product = 0;
    for (size_t i = 0; i < length; i++)
        product += (double complex)before[i] * conjf(taps[i]);
    const stbc_complex turn = (stbc_complex)stbc_phasor(carg(product) / (2 * STBC_PI));
    for (size_t i = 0; i < length; i++)
        taps[i] *= turn;
}

// Each measurement has a timing and a phase of its own, which would pass for fast fading.
static bool fit_responses(stbc_taps* self, const stbc_fader* fader, const double* frequencies,
                          double* power, stbc_arena* arena, stbc_error* error)
{
    const size_t count = fader->matrix_count / self->snapshots;
    if (!take_values(self, STBC_RESPONSE_TAPS, arena, error))
        return false;
    double delay = 0;
    for (size_t s = 0; s < self->snapshots; s++) {
        const stbc_response response = {fader->matrices + s * count * self->size, frequencies,
                                        count, self->size};
        const double own = stbc_mean_delay(&response, NULL);
        delay =
            s == 0 ? own : delay + stbc_mean_delay(&response, response.values - count * self->size);
        delay = fabs(delay - own) <= MAX_DELAY_WANDER ? delay : own;
        stbc_complex* taps = self->values + s * snapshot_length(self);
        double own_power = 0;
        if (!stbc_fit_response(&response, delay, taps, &own_power, error))
            return false;
        if (s > 0)
            match_phase(taps, taps - snapshot_length(self), snapshot_length(self));
        *power += own_power / (double)self->snapshots;
    }
    return true;
}

static double power_in_band(const stbc_taps* self)
{
    stbc_complex turns[BAND_BINS];
    stbc_fill_phasors(turns, BAND_BINS, 0, 1.0 / BAND_BINS);
    double energy = 0;
    for (size_t s = 0; s < self->snapshots; s++) {
        for (size_t i = 0; i < self->size; i++) {
            const stbc_complex* taps = self->values + s * snapshot_length(self) + i;
            for (int bin = BAND_BINS - BAND_EDGE; bin <= BAND_BINS + BAND_EDGE; bin++) {
                double complex sum = 0;
                for (int tap = 0; tap < self->count; tap++)
                    sum += taps[tap * self->size] * turns[bin * tap % BAND_BINS];
                energy += creal(sum * conj(sum));
            }
        }
    }
    return energy / (double)(self->snapshots * self->size * (2 * BAND_EDGE + 1));
}

static bool is_whole(double delay)
{
    return fabs(delay - round(delay)) < 1e-6;
}

// A path without gain may have any delay, as ray tracers fill their arrays up with such.
static bool add_paths(stbc_taps* self, const stbc_fader* fader, const double* delays, double* power,
                      stbc_arena* arena, stbc_error* error)
{
    const size_t total = fader->matrix_count * self->size;
    double first = INFINITY;
    double last = -INFINITY;
    for (size_t i = 0; i < total; i++) {
        const double delay = delays ? delays[i] : 0;
        if (fader->matrices[i] != 0) {
            first = fmin(first, delay);
            last = isfinite(delay) ? fmax(last, delay) : INFINITY;
        }
    }
    if (!stbc_fader_check_power(fader, error) ||
        !stbc_check_real("the span of the delays, in samples,", last - first, 0, MAX_DELAY_SPAN,
                         error))
        return false;
    int reach = 0;
    for (size_t i = 0; delays && i < total; i++)
        reach = fader->matrices[i] == 0 || is_whole(delays[i] - first) ? reach : STBC_DELAY_REACH;
    if (!take_values(self, (int)round(last - first) + 1 + 2 * reach, arena, error))
        return false;
    for (size_t i = 0; i < total; i++) {
        if (fader->matrices[i] == 0)
            continue;
        stbc_complex* taps =
            self->values + i * self->snapshots / total * snapshot_length(self) + i % self->size;
        const double delay = (delays ? delays[i] : 0) - first + reach;
        const int below = (int)floor(delay);
        if (is_whole(delay))
            taps[(size_t)round(delay) * self->size] += fader->matrices[i];
        for (int tap = 1 - reach; !is_whole(delay) && tap <= reach; tap++)
            taps[(size_t)(below + tap) * self->size] +=
                fader->matrices[i] *
                stbc_delay_weight(delay - below, sin(STBC_PI * (delay - below)), tap);
    }
    *power = power_in_band(self);
    return true;
}

static bool keep_times(stbc_taps* self, const stbc_fader* fader, const stbc_impairments* setup,
                       stbc_arena* arena, stbc_error* error)
{
    if (fader->matrix_count % self->snapshots != 0) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "snapshots is %zu; allowed: a divisor of the %zu matrices", self->snapshots,
                  fader->matrix_count);
        return false;
    }
    self->times = STBC_TAKE(arena, double, self->snapshots);
    if (!stbc_arena_check(arena, error) ||
        (self->snapshots > 1 && !stbc_check_given("times", setup->times, error)))
        return false;
    for (size_t s = 1; s < self->snapshots; s++) {
        self->times[s] = setup->times[s] - setup->times[0];
        if (!(self->times[s] > self->times[s - 1] && isfinite(self->times[s]))) {
            stbc_fail(error, STBC_BAD_SETTING,
                      "time %zu is %g samples; allowed: later than the one before", s,
                      setup->times[s]);
            return false;
        }
    }
    return true;
}

bool stbc_taps_init(stbc_taps* self, const stbc_fader* fader, const stbc_impairments* setup,
                    stbc_arena* arena, stbc_error* error)
{
    *self = (stbc_taps){.tx = fader->tx,
                        .size = (size_t)fader->rx * fader->tx,
                        .snapshots = setup->snapshots > 1 ? setup->snapshots : 1};
    if (!fader->matrices || !(setup->frequencies || setup->delays || setup->snapshots > 0))
        return true;
    if (setup->frequencies && setup->delays) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "frequencies and delays are both set; allowed: one of them");
        return false;
    }
    double power = 0;
    if (!keep_times(self, fader, setup, arena, error) ||
        !(setup->frequencies ? fit_responses(self, fader, setup->frequencies, &power, arena, error)
                             : add_paths(self, fader, setup->delays, &power, arena, error)))
        return false;
    if (!(power > 0)) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "channel has no power within +-0.5 cycles a sample; allowed: any with some");
        return false;
    }
    for (size_t i = 0; i < self->snapshots * snapshot_length(self); i++)
        self->values[i] = (stbc_complex)(self->values[i] / sqrt(power));
    return true;
}

// Between unlike snapshots, a straight line would give a receive antenna a fade that neither has.
static void blend_row(const stbc_taps* self, const stbc_complex* before, float share,
                      stbc_complex* out)
{
    const size_t length = snapshot_length(self);
    double wanted = 0;
    double actual = 0;
    for (size_t tap = 0; tap < length; tap += self->size) {
        for (size_t i = tap; i < tap + self->tx; i++) {
            out[i] = (1 - share) * before[i] + share * before[length + i];
            wanted += (1 - share) * stbc_norm(before[i]) + share * stbc_norm(before[length + i]);
            actual += stbc_norm(out[i]);
        }
    }
    const float gain = actual > 0 ? (float)sqrt(wanted / actual) : 0;
    for (size_t tap = 0; tap < length; tap += self->size)
        for (size_t i = tap; i < tap + self->tx; i++)
            out[i] *= gain;
}

void stbc_taps_at(const stbc_taps* self, double time, stbc_complex* out)
{
    const size_t length = snapshot_length(self);
    if (self->snapshots == 1) {
        memcpy(out, self->values, length * sizeof *out);
        return;
    }
    const double* times = self->times;
    const double place = fabs(remainder(time, 2 * times[self->snapshots - 1])); // there and back
    size_t low = 0;
    for (size_t high = self->snapshots - 1; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(times[middle] <= place ? &low : &high) = middle;
    }
    const float share = (float)((place - times[low]) / (times[low + 1] - times[low]));
    for (size_t row = 0; row < self->size; row += self->tx)
        blend_row(self, self->values + low * length + row, share, out + row);
}
