// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/arrivals.h"
#include "diagnose/criteria.h"
#include "support/numbers.h"

#include <stdlib.h>

enum {
    MAX_ROWS = 8,
    PILOTS = 4,
    MAX_SERIES = MAX_ROWS * PILOTS,
    MAX_SYMBOLS = 256,
    MAX_SHIFT = 6, // subcarriers: half way to the next tracking pilot
    REFINEMENTS = 7
};

// Some tracking pilots on some antennas, without their signs.
struct stbc_arrivals {
    const stbc_kernels* kernels;
    int symbols, count;
    double drift;                                  // that is taken off
    stbc_complex values[MAX_SYMBOLS * MAX_SERIES]; // [symbols][count]
    stbc_complex weights[MAX_SYMBOLS];
};

stbc_arrivals* stbc_arrivals_create(stbc_arena* arena)
{
    return STBC_TAKE(arena, stbc_arrivals, 1);
}

// Takes the bins so many subcarriers above the pilots'. With `tracked`, each symbol's common phase
// is taken off, and otherwise only the timing's CFO.
static void gather(stbc_arrivals* self, const stbc_front_end* front, uint64_t rows, int shift,
                   bool tracked)
{
    const stbc_waveform* w = front->waveform;
    const int available = __builtin_popcountll(rows), used = (int)stbc_min(available, MAX_ROWS);
    self->kernels = front->spectra.kernels;
    self->symbols = (int)stbc_min(w->symbols, MAX_SYMBOLS);
    self->count = used * PILOTS;
    for (int k = 0; k < PILOTS; k++) {
        const int subcarrier = w->tracking[(2 * k + 1) * w->tracking_pilots / (2 * PILOTS)];
        const double drift = self->drift * w->frequencies[subcarrier] / w->fft_size;
        stbc_fill_phasors(self->weights, self->symbols, 0,
                          drift - (tracked ? 0 : front->timing.cfo * w->symbol_length));
        for (int m = 0; m < self->symbols; m++) {
            // The preamble is on every subcarrier.
            const bool usable =
                front->pilots.present[m] && (shift == 0 || m >= STBC_PREAMBLE_SYMBOLS);
            self->weights[m] *=
                usable ? w->symbol_signs[m] * (tracked ? front->tracker.phasors[m] : 1) : 0;
        }
        const int bin = stbc_subcarrier_bin(w, subcarrier) + shift;
        for (int r = 0, seen = 0, i = 0; r < w->rx && i < used; r++) {
            if (!(rows >> r & 1) || seen++ != i * available / used)
                continue;
            for (int m = 0; m < self->symbols; m++)
                self->values[m * self->count + i * PILOTS + k] =
                    stbc_spectra_row(&front->spectra, m, r)[bin] * self->weights[m] *
                    (front->corrected ? front->corrections[m * w->rx + r] : 1);
            i++;
        }
    }
}

// Writes each series' sum under the weights, and returns their energy.
static double project(const stbc_arrivals* self, stbc_complex* sums)
{
    self->kernels->combine(self->values, self->count, self->weights, self->symbols, self->count,
                           sums);
    return self->kernels->energy(sums, self->count);
}

static double total_energy(const stbc_arrivals* self)
{
    return self->kernels->energy(self->values, (size_t)self->symbols * self->count);
}

// What an arrival so many symbols later is multiplied by, once the first one's signs are off.
static float sign_at_lag(const stbc_waveform* w, int symbol, int lag)
{
    return symbol >= lag && symbol - lag < w->symbols
               ? w->symbol_signs[symbol] * w->symbol_signs[symbol - lag]
               : 0;
}

// The fits are to the steps from symbol to symbol, which the first arrival and a slow change lack.
static float step_at_lag(const stbc_waveform* w, int symbol, int lag)
{
    return symbol ? sign_at_lag(w, symbol, lag) - sign_at_lag(w, symbol - 1, lag) : 0;
}

typedef struct {
    double explained; // energy
    double amplitude;
} lag_fit;

// Fits what a lag has that the lag `beside` does not. With 0 for that, it is fitted alone.
static lag_fit fit_lag(stbc_arrivals* self, const stbc_waveform* w, int lag, int beside)
{
    float overlap = 0, other_length = 1e-30F;
    for (int m = 0; beside && m < self->symbols; m++) {
        overlap += step_at_lag(w, m, lag) * step_at_lag(w, m, beside);
        other_length += step_at_lag(w, m, beside) * step_at_lag(w, m, beside);
    }
    double length = 0;
    for (int m = 0; m < self->symbols; m++) {
        self->weights[m] = step_at_lag(w, m, lag) -
                           (beside ? overlap / other_length * step_at_lag(w, m, beside) : 0);
        length += stbc_norm(self->weights[m]);
    }
    stbc_complex sums[MAX_SERIES];
    const double energy = project(self, sums);
    return length > 0.5 ? (lag_fit){energy / length, sqrt(energy) / length} : (lag_fit){0};
}

stbc_other_time stbc_find_other_time(stbc_arrivals* self, const stbc_front_end* front,
                                     uint64_t rows, double noise)
{
    const stbc_waveform* w = front->waveform;
    self->drift = front->tracker.drift;
    gather(self, front, rows, 0, true);
    stbc_complex means[MAX_SERIES];
    stbc_fill_phasors(self->weights, self->symbols, 0, 0);
    const double first = project(self, means) / (self->symbols * self->symbols) + 1e-30;
    for (int i = self->symbols * self->count - 1; i >= 0; i--) {
        const int m = i / self->count;
        const bool usable = m > 0 && front->pilots.present[m] && front->pilots.present[m - 1];
        self->values[i] = usable ? self->values[i] - self->values[i - self->count] : 0;
    }
    const double steps = total_energy(self);

    // An arrival between two lags shares its amplitude between them.
    int lag = 0;
    lag_fit best = {0}, last = {0};
    double most = 0;
    for (int tried = -3 * self->symbols / 4; tried <= 3 * self->symbols / 4; tried++) {
        const lag_fit fit = fit_lag(self, w, tried, 0);
        if (sqrt(fit.explained) + sqrt(last.explained) > most) {
            most = sqrt(fit.explained) + sqrt(last.explained);
            lag = tried - (last.explained > fit.explained);
            best = last.explained > fit.explained ? last : fit;
        }
        last = fit;
    }
    const double late = fit_lag(self, w, 1, 0).explained, early = fit_lag(self, w, -1, 0).explained;
    stbc_other_time found = {.side = (late > 2 * early) - (early > 2 * late)};

    const lag_fit before = fit_lag(self, w, lag - 1, lag), after = fit_lag(self, w, lag + 1, lag);
    const bool is_after = after.explained > before.explained;
    const lag_fit next = is_after ? after : before;
    const double chance = steps / self->symbols * STBC_CHANCE_RATIO;
    const double other =
        next.amplitude *
        sqrt(fmax(1 - chance * (1 - best.explained / (steps + 1e-30)) / (next.explained + 1e-30),
                  0));
    if (other > 0)
        best.amplitude = fit_lag(self, w, lag, lag + (is_after ? 1 : -1)).amplitude;
    const double power = pow(best.amplitude + other, 2);
    const double unexplained = steps / (2 * self->symbols) - noise * self->count;
    // The nearest lags are few, so chance does less there.
    const double explained = best.explained + fmax(next.explained - STBC_CHANCE_RATIO * chance, 0);
    if (explained < (abs(lag) <= 2 ? STBC_DEVIATIONS : STBC_SEARCH_RATIO) * chance ||
        power < (1 - STBC_MOST) * unexplained)
        return found;
    const double beyond =
        other > 0 ? w->prefix / 2.0 + w->fft_size * other / (best.amplitude + other) : 0;
    found.lag = lag;
    found.delay = lag * w->symbol_length + w->prefix / 2.0 + (is_after ? beyond : -beyond);
    if (abs(lag) == 1 && (is_after != (lag > 0) || other < (1 - STBC_MOST) * best.amplitude))
        found.delay = NAN;
    found.power = power / first;
    return found;
}

static double project_on_tone(stbc_arrivals* self, double cycles, stbc_complex* sums)
{
    stbc_fill_phasors(self->weights, self->symbols, 0, -cycles);
    return project(self, sums) / self->symbols;
}

// Returns its energy.
static double find_tone(stbc_arrivals* self, double* cycles)
{
    stbc_complex sums[MAX_SERIES];
    double best = -1;
    for (int i = -self->symbols; i < self->symbols; i++) {
        const double energy = project_on_tone(self, i / (2.0 * self->symbols), sums);
        *cycles = energy > best ? i / (2.0 * self->symbols) : *cycles;
        best = fmax(best, energy);
    }
    return best;
}

// Least squares for `tones` of them, one or two. Returns the energy that they explain.
static double fit_tones(stbc_arrivals* self, int tones, const double* cycles,
                        stbc_complex amplitudes[2][MAX_SERIES])
{
    stbc_complex sums[2][MAX_SERIES] = {{0}}, overlap = 0;
    for (int i = 0; i < tones; i++)
        project_on_tone(self, cycles[i], sums[i]);
    stbc_fill_phasors(self->weights, self->symbols, 0, cycles[1] - cycles[0]);
    for (int m = 0; tones == 2 && m < self->symbols; m++)
        overlap += self->weights[m] / (float)self->symbols;
    const float scale = 1 / ((float)self->symbols * (1.0001F - stbc_norm(overlap)));
    double energy = 0;
    for (int i = 0; i < self->count; i++) {
        amplitudes[0][i] = (sums[0][i] - overlap * sums[1][i]) * scale;
        amplitudes[1][i] = (sums[1][i] - conjf(overlap) * sums[0][i]) * scale;
        energy +=
            crealf(amplitudes[0][i] * conjf(sums[0][i]) + amplitudes[1][i] * conjf(sums[1][i]));
    }
    return energy;
}

static void refine_tones(stbc_arrivals* self, int tones, double* cycles,
                         stbc_complex amplitudes[2][MAX_SERIES])
{
    double best = fit_tones(self, tones, cycles, amplitudes);
    for (int round = 0; round < 2 * REFINEMENTS; round++) {
        const double step = 0.25 / self->symbols / (1 << round / 2);
        for (int i = 0; i < 2 * tones; i++) {
            double tried[2] = {cycles[0], cycles[1]};
            tried[i / 2] += i % 2 ? step : -step;
            const double energy = fit_tones(self, tones, tried, amplitudes);
            if (energy > best)
                memcpy(cycles, tried, sizeof tried);
            best = fmax(best, energy);
        }
    }
    fit_tones(self, tones, cycles, amplitudes);
}

static void add_tone(stbc_arrivals* self, double cycles, const stbc_complex* amplitudes, float sign)
{
    stbc_fill_phasors(self->weights, self->symbols, 0, cycles);
    for (int m = 0; m < self->symbols; m++)
        stbc_add_scaled(self->values + m * self->count, amplitudes, self->count,
                        sign * self->weights[m]);
}

// On the tracking pilots' own bins. The two must leave nothing that is smooth in time, as a moving
// channel or phase noise would.
static bool fit_two_tones(stbc_arrivals* self, double noise, double* cycles)
{
    stbc_complex amplitudes[2][MAX_SERIES];
    find_tone(self, &cycles[0]);
    refine_tones(self, 1, cycles, amplitudes);
    add_tone(self, cycles[0], amplitudes[0], -1);
    const double left_by_one = total_energy(self);
    find_tone(self, &cycles[1]);
    add_tone(self, cycles[0], amplitudes[0], 1);
    double both[2] = {cycles[0], cycles[1]};
    refine_tones(self, 2, both, amplitudes);
    for (int i = 0; i < 2; i++)
        add_tone(self, both[i], amplitudes[i], -1);

    const double left = total_energy(self), gain = left_by_one - left;
    const size_t pairs = (size_t)(self->symbols - 1) * self->count;
    const double smooth =
        cabsf(self->kernels->dot(self->values + self->count, self->values, pairs));
    const double unexplained = left - noise * self->symbols * self->count;
    const double chance = STBC_DEVIATIONS * left / sqrt((double)self->symbols * PILOTS);
    const bool are_close = fabs(both[1] - both[0]) * self->symbols < STBC_DEVIATIONS;
    const bool found =
        gain > STBC_SEARCH_RATIO * left / self->symbols && gain > (1 - STBC_MOST) * unexplained &&
        smooth < STBC_LITTLE * gain + chance && !(are_close && chance > (1 - STBC_MOST) * gain);
    if (found)
        memcpy(cycles, both, sizeof both);
    return found;
}

// A tone's amplitude on the bins at a shift, less what chance gives.
static double amplitude_at(stbc_arrivals* self, const stbc_front_end* front, uint64_t rows,
                           int shift, double cycles)
{
    stbc_complex sums[MAX_SERIES];
    gather(self, front, rows, shift, false);
    return sqrt(fmax(
        project_on_tone(self, cycles, sums) - (shift ? total_energy(self) / self->symbols : 0), 0));
}

// A tone's phase per symbol leaves whole cycles open. How it spreads over the bins settles them.
static double unwrap(stbc_arrivals* self, const stbc_front_end* front, uint64_t rows, int shift,
                     double cycles)
{
    const stbc_waveform* w = front->waveform;
    double amplitudes[3];
    for (int i = 0; i < 3; i++)
        amplitudes[i] = abs(shift + i - 1) > MAX_SHIFT
                            ? 0
                            : amplitude_at(self, front, rows, shift + i - 1, cycles);
    const int side = amplitudes[2] > amplitudes[0] ? 1 : -1;
    const double place =
        shift + side * amplitudes[1 + side] / (amplitudes[1] + amplitudes[1 + side] + 1e-30);
    return cycles + round(place * w->symbol_length / w->fft_size - cycles);
}

stbc_two_frequencies stbc_find_two_frequencies(stbc_arrivals* self, const stbc_front_end* front,
                                               uint64_t rows, double noise, bool wide)
{
    stbc_two_frequencies found = {0};
    // Two frequencies can also make the tracker see a drift that is not there.
    for (int i = 0; i < 2 && !found.found; i++) {
        self->drift = i ? front->tracker.drift : 0;
        gather(self, front, rows, 0, false);
        found.found = fit_two_tones(self, noise, found.cycles);
        if (fabs(front->tracker.drift) * self->symbols < STBC_LITTLE)
            break;
    }
    stbc_complex amplitudes[2][MAX_SERIES];
    int best_shift = 0;
    double best = found.found ? pow(amplitude_at(self, front, rows, 0, found.cycles[1]), 2) : 0;
    for (int shift = -MAX_SHIFT; wide && shift <= MAX_SHIFT; shift++) {
        double cycles[2] = {0};
        gather(self, front, rows, shift, false);
        const double energy = shift ? find_tone(self, cycles) : 0;
        if (energy <= fmax(best, STBC_SEARCH_RATIO * total_energy(self) / self->symbols))
            continue;
        refine_tones(self, 1, cycles, amplitudes);
        // The first arrival leaks into the next bins too.
        if (fabs(stbc_wrap_cycles(cycles[0] - found.cycles[0])) * self->symbols < 1 &&
            abs(shift) == 1)
            continue;
        best = energy;
        best_shift = shift;
        found.cycles[1] = cycles[0];
        found.found = found.is_far = true;
    }
    if (found.found)
        found.cycles[1] = unwrap(self, front, rows, best_shift, found.cycles[1]);
    const double sum =
        found.cycles[0] + found.cycles[1] + 2 * front->timing.cfo * front->waveform->symbol_length;
    found.is_mirrored = found.found && fabs(stbc_wrap_cycles(sum)) * self->symbols < 0.5;
    return found;
}
