// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/multipath.h"

#include "support/checks.h"
#include "support/numbers.h"

#include <string.h>

// The share of the Doppler that 3GPP gives a line of sight.
static const double SIGHT_DOPPLER = 0.7;

bool stbc_check_antenna_errors(const char* delays_name, const double* delays,
                               const char* gains_name, const double* gains_db, int count,
                               stbc_error* error)
{
    for (int i = 0; i < count; i++)
        if (!stbc_check_real(delays_name, delays[i], 0, 1000, error) ||
            !stbc_check_real(gains_name, gains_db[i], -400, 100, error))
            return false;
    return true;
}

static bool check(const stbc_impairments* setup, int tx, stbc_error* error)
{
    return stbc_check_range("paths", setup->paths, 0, STBC_MAX_PATHS, error) &&
           stbc_check_antenna_errors("a path's delay", setup->path_delays, "a path's gain",
                                     setup->path_gains_db, setup->paths, error) &&
           stbc_check_antenna_errors("a value of tx_delays", setup->tx_delays,
                                     "a value of tx_gains_db", setup->tx_gains_db, tx, error) &&
           stbc_check_real("doppler over the sample rate", setup->doppler, 0, 0.005, error) &&
           stbc_check_real("the Rician factor", setup->rician_factor, 0, 1e10, error) &&
           stbc_check_range("coherence", setup->coherence, 0, INT64_MAX / 2, error);
}

// A line of sight has the first path's delay.
static double delay_of(const stbc_multipath* self, int row)
{
    const int path = row % self->setup.paths;
    return self->given.count > 0 ? path : self->setup.path_delays[path];
}

bool stbc_multipath_init(stbc_multipath* self, const stbc_settings* settings,
                         const stbc_fading* fading, const stbc_impairments* impairments,
                         uint64_t seed, stbc_arena* arena, stbc_error* error)
{
    if (!stbc_fader_init(&self->fader, settings, fading, arena, error) ||
        !check(impairments, settings->tx, error))
        return false;
    stbc_impairments* setup = &self->setup;
    *setup = *impairments;
    if (!stbc_taps_init(&self->given, &self->fader, setup, arena, error))
        return false;
    if (self->given.snapshots > 1 && self->given.count > 0 && setup->doppler > 0) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "doppler over the sample rate is %g; allowed with a series in time: 0",
                  setup->doppler);
        return false;
    }
    if (setup->paths == 0)
        setup->path_delays[0] = setup->path_gains_db[0] = 0;
    setup->paths = self->given.count > 0 ? self->given.count : (int)stbc_max(setup->paths, 1);
    for (int path = 0; path < setup->paths; path++)
        for (int t = 0; t < settings->tx; t++)
            self->longest_delay =
                fmax(self->longest_delay, delay_of(self, path) + setup->tx_delays[t]);

    self->random = stbc_random_start(seed, 0);
    self->rows = setup->paths + (setup->rician_factor > 0);
    const size_t count = (size_t)self->rows * settings->rx * settings->tx;
    self->drawn = STBC_TAKE(arena, stbc_complex, count);
    self->entries = STBC_TAKE(arena, double complex, count);
    self->steps = STBC_TAKE(arena, double complex, count);
    return stbc_arena_check(arena, error);
}

// Returns the factor that gives the paths their total power.
static double draw_paths(stbc_multipath* self)
{
    const stbc_impairments* setup = &self->setup;
    const size_t size = (size_t)self->fader.rx * self->fader.tx;
    double nominal = 0;
    double actual = 0;
    for (int path = 0; path < setup->paths; path++) {
        stbc_complex* h = self->drawn + path * size;
        stbc_fader_draw(&self->fader, &self->random, self->draws++, h);
        const double gain = pow(10, setup->path_gains_db[path] / 20);
        nominal += gain * gain;
        for (size_t i = 0; i < size; i++) {
            h[i] *= (float)gain;
            actual += pow(cabs(h[i]), 2) / (double)size;
        }
    }
    return 1 / sqrt(setup->coherence == 0 && !self->fader.matrices ? actual : nominal);
}

static double draw_angle(stbc_multipath* self)
{
    return 2 * STBC_PI * (double)stbc_random_next(&self->random) * 0x1p-64;
}

// The antennas are half a wavelength apart.
static void draw_line_of_sight(stbc_multipath* self)
{
    const stbc_impairments* setup = &self->setup;
    const int tx = self->fader.tx;
    const int size = self->fader.rx * tx;
    const double gain = sqrt(setup->rician_factor / (1 + setup->rician_factor));
    const double arrival = sin(draw_angle(self)) / 2;
    const double departure = sin(draw_angle(self)) / 2;
    for (int r = 0, i = setup->paths * size; r < self->fader.rx; r++) {
        for (int t = 0; t < tx; t++, i++) {
            self->entries[i] = gain * pow(10, setup->tx_gains_db[t] / 20) *
                               stbc_phasor(r * arrival + t * departure);
            self->steps[i] = stbc_phasor(SIGHT_DOPPLER * setup->doppler * STBC_RADIO_BLOCK);
        }
    }
}

static void set_entries(stbc_multipath* self, double scale)
{
    const stbc_impairments* setup = &self->setup;
    const int tx = self->fader.tx;
    for (int t = 0; t < tx; t++) {
        const double gain =
            scale / sqrt(1 + setup->rician_factor) * pow(10, setup->tx_gains_db[t] / 20);
        for (int i = t; i < setup->paths * self->fader.rx * tx; i += tx)
            self->entries[i] = self->drawn[i] * gain;
    }
}

static void draw(stbc_multipath* self)
{
    const stbc_impairments* setup = &self->setup;
    if (self->given.count > 0)
        stbc_taps_at(&self->given, 0, self->drawn);
    set_entries(self, self->given.count > 0 ? 1 : draw_paths(self));
    for (int i = 0; i < setup->paths * self->fader.rx * self->fader.tx; i++)
        self->steps[i] = stbc_phasor(setup->doppler * STBC_RADIO_BLOCK * cos(draw_angle(self)));
    if (self->rows > setup->paths)
        draw_line_of_sight(self);
}

// Adds samples `first` to `end` of the block at `position`.
static void add_paths(const stbc_multipath* self, const stbc_delay_line* sent, int64_t position,
                      int first, int end, stbc_delay_line* heard)
{
    const stbc_impairments* setup = &self->setup;
    const int tx = self->fader.tx;
    const int rx = self->fader.rx;
    for (int path = 0; path < self->rows; path++) {
        for (int t = 0; t < tx; t++) {
            stbc_complex delayed[STBC_RADIO_BLOCK];
            stbc_delay_line_read(sent, t, position, -delay_of(self, path) - setup->tx_delays[t],
                                 delayed);
            for (int r = 0, i = path * rx * tx + t; r < rx; r++, i += tx)
                stbc_add_scaled(stbc_delay_line_at(heard, r, position + first), delayed + first,
                                end - first, (stbc_complex)self->entries[i]);
        }
    }
}

void stbc_multipath_block(stbc_multipath* self, const stbc_delay_line* sent, stbc_delay_line* heard)
{
    const stbc_impairments* setup = &self->setup;
    const int64_t position = heard->end;
    stbc_delay_line_extend(heard, STBC_RADIO_BLOCK);
    for (int r = 0; r < self->fader.rx; r++)
        memset(stbc_delay_line_at(heard, r, position), 0, STBC_RADIO_BLOCK * sizeof(stbc_complex));

    for (int first = 0, end; first < STBC_RADIO_BLOCK; first = end) {
        if (position + first == self->next_draw) {
            draw(self);
            self->next_draw = setup->coherence && self->given.count == 0
                                  ? self->next_draw + setup->coherence
                                  : INT64_MAX;
        }
        if (self->given.count > 0 && self->given.snapshots > 1) {
            stbc_taps_at(&self->given, (double)position, self->drawn);
            set_entries(self, 1);
        }
        end = (int)stbc_min(self->next_draw - position, STBC_RADIO_BLOCK);
        add_paths(self, sent, position, first, end, heard);
    }
    for (int i = 0; setup->doppler > 0 && i < self->rows * self->fader.rx * self->fader.tx; i++)
        self->entries[i] *= self->steps[i];
}

void stbc_multipath_restart(stbc_multipath* self)
{
    self->next_draw = self->next_draw == INT64_MAX ? INT64_MAX : 0;
}
