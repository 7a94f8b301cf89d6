// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/boards.h"
#include "diagnose/arrivals.h"
#include "diagnose/criteria.h"
#include "diagnose/preamble_fit.h"
#include "support/numbers.h"

#include <stdlib.h>

// With fewer, a moving channel can pass for a phase on each transmit antenna.
enum { MIN_ROWS_FOR_PHASES = 4 };

struct stbc_board_check {
    stbc_arrivals* arrivals;
    stbc_preamble_fitter* fitter;
};

stbc_board_check* stbc_board_check_create(const stbc_waveform* w, stbc_arena* arena)
{
    stbc_board_check* self = STBC_TAKE(arena, stbc_board_check, 1);
    if (self)
        *self =
            (stbc_board_check){stbc_arrivals_create(arena), stbc_preamble_fitter_create(w, arena)};
    return self;
}

// The antennas of one end: sums over the rows or the columns of the channel.
typedef struct {
    int count;
    stbc_complex steps[STBC_MAX_RX];
    float powers[STBC_MAX_RX];
} array_end;

static array_end end_of(const stbc_waveform* w, const stbc_entry_sums* sums, bool is_sender,
                        uint64_t rows)
{
    array_end end = {.count = is_sender ? w->tx : w->rx};
    for (int i = 0; i < w->rx * w->tx; i++) {
        const int antenna = is_sender ? i % w->tx : i / w->tx;
        end.steps[antenna] += rows >> i / w->tx & 1 ? sums->steps[i] : 0;
        end.powers[antenna] += rows >> i / w->tx & 1 ? sums->powers[i] : 0;
    }
    return end;
}

static double delay_of(const stbc_waveform* w, stbc_complex step)
{
    return stbc_clamp(-stbc_cycles(step) * w->fft_size, -w->fft_size, w->fft_size);
}

void stbc_measure_delays(const stbc_waveform* w, const stbc_entry_sums* sums, stbc_burst* burst)
{
    const array_end tx = end_of(w, sums, true, ~0ULL), rx = end_of(w, sums, false, ~0ULL);
    for (int t = 0; t < w->tx; t++)
        burst->tx_delay[t] = (float)delay_of(w, tx.steps[t]);
    for (int r = 0; r < w->rx; r++)
        burst->rx_delay[r] = (float)delay_of(w, rx.steps[r]);
}

// Two groups of points on a circle: those nearer to each of the two that are farthest apart.
// Returns the second group.
static uint64_t split(const stbc_complex* points, int count, uint64_t used)
{
    int ends[2] = {0};
    float farthest = -1;
    for (int i = 0; i < count * count; i++) {
        const float distance = stbc_norm(points[i / count] - points[i % count]);
        if (used >> i / count & used >> i % count & 1 && distance > farthest) {
            farthest = distance;
            ends[0] = i / count;
            ends[1] = i % count;
        }
    }
    uint64_t second = 0;
    for (int i = 0; i < count; i++)
        second |= (uint64_t)(stbc_norm(points[i] - points[ends[1]]) <
                             stbc_norm(points[i] - points[ends[0]]))
                  << i;
    return second & used;
}

typedef struct {
    stbc_complex step;
    double spread; // 0 for a single path, and 1 for paths that are anywhere
} delay_group;

static delay_group group_of(const array_end* end, uint64_t antennas)
{
    stbc_complex step = 0;
    float power = 1e-30F;
    for (int i = 0; i < end->count; i++) {
        step += antennas >> i & 1 ? end->steps[i] : 0;
        power += antennas >> i & 1 ? end->powers[i] : 0;
    }
    return (delay_group){step, 1 - cabsf(step) / power};
}

typedef struct {
    stbc_board_fault late;
    double left; // the share of the spread that it does not explain
    bool fits;   // both groups' mean delays are inside the prefix
} skew;

// Whether one end's antennas fall into two groups by their delays on the pilot.
static skew find_skew(const stbc_front_end* front, const array_end* end, uint64_t used, int side)
{
    const stbc_waveform* w = front->waveform;
    stbc_complex points[STBC_MAX_RX] = {0};
    for (int i = 0; i < end->count; i++)
        points[i] = end->steps[i] / (cabsf(end->steps[i]) + 1e-30F);
    const uint64_t second = split(points, end->count, used);
    if (!second)
        return (skew){.left = INFINITY};
    const delay_group groups[2] = {group_of(end, used & ~second), group_of(end, second)};

    // The pilot gives a delay only up to whole FFTs.
    const double middle = w->prefix / 2.0 + side * w->fft_size / 4.0 - front->timing.delay;
    double delays[2];
    for (int i = 0; i < 2; i++)
        delays[i] = middle + remainder(delay_of(w, groups[i].step) - middle, w->fft_size);
    const double apart = 1 - fabs(cos(STBC_PI * (delays[1] - delays[0]) / w->fft_size));
    return (skew){
        {true, delays[1] > delays[0] ? second : used & ~second, fabs(delays[1] - delays[0])},
        fmax(groups[0].spread, groups[1].spread) / (apart + 1e-30),
        fmin(delays[0], delays[1]) + front->timing.delay > 0 &&
            fmax(delays[0], delays[1]) + front->timing.delay < w->prefix};
}

// Returns whether either end has boards that are less than a symbol apart.
static bool check_skew(const stbc_front_end* front, const stbc_entry_sums* sums, uint64_t rows,
                       int side, stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    const array_end columns = end_of(w, sums, true, rows), all_rows = end_of(w, sums, false, rows);
    const skew tx = find_skew(front, &columns,
                              stbc_all_of(w->tx) & ~(evidence->dead_tx | evidence->stray_tx), side),
               rx = find_skew(front, &all_rows, rows, side);
    const skew* best = tx.left < rx.left ? &tx : &rx;
    // An echo can fall on few entries by chance, and the more so the fewer there are.
    const double limit = fmax(1 - STBC_CHANCE_RATIO / sqrt(w->rx * w->tx), 1 - STBC_MOST);
    if (!(best->left < limit) || best->late.size < w->prefix / 2.0 ||
        (best->fits && evidence->echo_power * evidence->snr < 1))
        return false;
    // Over cables, nothing tells the two ends apart.
    if (fmax(tx.left, rx.left) < STBC_CHANCE_RATIO * best->left + STBC_NEGLIGIBLE)
        evidence->skew = best->late.size;
    else
        *(best == &tx ? &evidence->late_tx : &evidence->late_rx) = best->late;
    return true;
}

// The antennas whose gain is far below the best one's. Clears `clear` if others are nearly so.
static uint64_t find_absent(const stbc_preamble_fit* fit, int tx, bool* clear)
{
    float best = 0, highest_absent = 0, lowest_present = INFINITY;
    for (int a = 0; a < tx; a++)
        best = fmaxf(best, crealf(fit->gains[a]));
    uint64_t absent = 0;
    for (int a = 0; a < tx; a++) {
        const float gain = crealf(fit->gains[a]);
        const bool is_absent = gain < best / 2;
        absent |= (uint64_t)is_absent << a;
        highest_absent = is_absent ? fmaxf(highest_absent, gain) : highest_absent;
        lowest_present = is_absent ? lowest_present : fminf(lowest_present, gain);
    }
    *clear = lowest_present - highest_absent > (1 - STBC_MOST) * best;
    return absent;
}

static stbc_board_fault late_transmitters(const stbc_front_end* front, const stbc_entry_sums* sums,
                                          uint64_t rows, const stbc_other_time* other,
                                          uint64_t absent, bool clear)
{
    const stbc_waveform* w = front->waveform;
    const uint64_t present = stbc_all_of(w->tx) & ~absent;
    const array_end columns = end_of(w, sums, true, rows);
    const double first = delay_of(w, group_of(&columns, present).step);
    // Within a symbol or so the pilot still shows the others, with more precision.
    const double delay =
        !isnan(other->delay)
            ? other->delay - front->timing.delay - first
            : other->lag * w->symbol_length +
                  remainder(delay_of(w, group_of(&columns, absent).step) - first, w->fft_size);
    return (stbc_board_fault){true, !clear ? 0 : delay > 0 ? absent : present, fabs(delay)};
}

// Names the smaller group, or else the one without antenna 0.
static stbc_board_fault off_frequency(const stbc_waveform* w, uint64_t second, double cycles)
{
    const int excess = 2 * __builtin_popcountll(second) - w->tx;
    const bool is_first = excess > 0 || (excess == 0 && second & 1);
    return (stbc_board_fault){true, is_first ? stbc_all_of(w->tx) & ~second : second,
                              (is_first ? -cycles : cycles) / w->symbol_length};
}

// A small offset turns an antenna between the preamble and the pilot.
static stbc_board_fault offset_from_phases(const stbc_waveform* w, const stbc_preamble_fit* fit,
                                           double noise)
{
    const double unexplained = fmax(fit->left - noise * (1 + 1.0 / STBC_REPEATS), 0);
    if (fit->samples < MIN_ROWS_FOR_PHASES * STBC_SHEET_SUBCARRIERS ||
        fit->gained < STBC_CHANCE_RATIO * unexplained ||
        fit->gained < STBC_SEARCH_RATIO * STBC_DEVIATIONS * fit->left * w->tx / fit->samples)
        return (stbc_board_fault){0};
    const uint64_t second = split(fit->gains, w->tx, stbc_all_of(w->tx));
    stbc_complex means[2] = {0};
    const int sizes[2] = {w->tx - __builtin_popcountll(second), __builtin_popcountll(second)};
    for (int a = 0; a < w->tx; a++)
        means[second >> a & 1] += fit->gains[a] / (float)sizes[second >> a & 1];
    const double complex turn = clog(means[0] / (means[1] + 1e-30F));
    if (!(fabs(creal(turn)) < (1 - STBC_MOST) * fabs(cimag(turn))))
        return (stbc_board_fault){0};
    const double symbols_apart = STBC_PREAMBLE_SYMBOLS + (w->tx - 1) / 2.0 - 1;
    return off_frequency(w, second, cimag(turn) / (2 * STBC_PI * symbols_apart));
}

// Each antenna goes to the frequency at which the pilot predicts its preamble better.
static stbc_board_fault offset_from_tones(stbc_board_check* self, const stbc_front_end* front,
                                          uint64_t rows, double noise, bool wide,
                                          bool lacks_antennas, bool* has_image)
{
    const stbc_waveform* w = front->waveform;
    const stbc_two_frequencies tones =
        stbc_find_two_frequencies(self->arrivals, front, rows, noise, wide);
    const double apart = tones.cycles[1] - tones.cycles[0];
    if (!tones.found || fabs(apart) * w->symbols < 1 - STBC_MOST)
        return (stbc_board_fault){0};
    const stbc_preamble_fit fits[2] = {
        stbc_fit_preamble(self->fitter, front, rows, tones.cycles[0]),
        stbc_fit_preamble(self->fitter, front, rows, tones.cycles[1])};
    uint64_t second = 0;
    bool clear = true;
    for (int a = 0; a < w->tx; a++) {
        const float errors[2] = {cabsf(fits[0].gains[a] - 1), cabsf(fits[1].gains[a] - 1)};
        second |= (uint64_t)(errors[1] < errors[0]) << a;
        clear &= fminf(errors[0], errors[1]) < STBC_MOST &&
                 fabsf(errors[0] - errors[1]) >
                     (1 - STBC_MOST) * cabsf(fits[0].gains[a] - fits[1].gains[a]);
    }
    if (clear && second && second != stbc_all_of(w->tx))
        return off_frequency(w, second, apart);
    *has_image = tones.is_mirrored;
    // A moving channel does not make two lines so far apart.
    return (stbc_board_fault){fabs(apart) * w->symbols > STBC_DEVIATIONS && !tones.is_mirrored &&
                                  (!tones.is_far || lacks_antennas),
                              0, fabs(apart) / w->symbol_length};
}

static double noise_share(const stbc_front_end* front, const stbc_powers* powers, uint64_t rows)
{
    double sum = 0;
    for (int r = 0; r < front->waveform->rx; r++)
        sum += rows >> r & 1 ? powers->antennas[r].noise * front->noise.antennas[r] : 0;
    return sum / __builtin_popcountll(rows);
}

bool stbc_arrives_again(stbc_board_check* self, const stbc_front_end* front,
                        const stbc_powers* powers)
{
    const uint64_t rows = stbc_all_of(front->waveform->rx);
    return stbc_find_other_time(self->arrivals, front, rows, noise_share(front, powers, rows))
               .lag != 0;
}

static void take_back_antenna_faults(stbc_evidence* evidence)
{
    evidence->late_rx = (stbc_board_fault){0};
    evidence->dead_tx = evidence->stray_tx = evidence->deaf_rx = 0;
}

void stbc_check_boards(stbc_board_check* self, const stbc_front_end* front,
                       const stbc_entry_sums* sums, const stbc_powers* powers,
                       stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    const uint64_t rows =
        stbc_all_of(w->rx) & ~(evidence->swapped_rx | evidence->late_rx.antennas |
                               evidence->dead_rx | evidence->deaf_rx | evidence->far_rx);
    if (!rows || evidence->swapped_rx)
        return;
    const double noise = noise_share(front, powers, rows);

    const double cycles = front->tracker.cycles_per_symbol - front->timing.cfo * w->symbol_length;
    const stbc_preamble_fit fit = stbc_fit_preamble(self->fitter, front, rows, cycles);
    const bool fits_poorly = fit.left > STBC_LITTLE + 2 * noise;
    // If the other receive antennas are upset too, the second frequency is the sender's.
    if (evidence->far_rx && fits_poorly) {
        evidence->far_rx = 0;
        evidence->offset_rx.found = false;
    }
    bool clear;
    const uint64_t absent = find_absent(&fit, w->tx, &clear);
    const bool lacks_antennas = (absent && clear) || evidence->dead_tx || evidence->stray_tx;
    stbc_board_fault offset =
        offset_from_tones(self, front, rows, noise,
                          lacks_antennas || (!evidence->interferers && (absent || fits_poorly)),
                          lacks_antennas, &evidence->has_image);
    if (!offset.found && !absent)
        offset = offset_from_phases(w, &fit, noise);
    // The other frequency's data break into the tracking pilots when they begin.
    if (offset.found &&
        (offset.antennas || evidence->break_symbol <= STBC_PREAMBLE_SYMBOLS + w->tx)) {
        take_back_antenna_faults(evidence);
        evidence->offset_tx = offset;
        evidence->offset_rx.found = false;
        return;
    }

    const stbc_other_time other = stbc_find_other_time(self->arrivals, front, rows, noise);
    if (other.lag && absent && lacks_antennas) {
        take_back_antenna_faults(evidence);
        evidence->late_tx = late_transmitters(front, sums, rows, &other, absent, clear);
        return;
    }
    const stbc_board_fault late_rx = evidence->late_rx;
    const bool is_near = !late_rx.found || fabs(late_rx.size) < w->fft_size;
    if (is_near && abs(other.lag) <= 1) {
        evidence->late_rx = (stbc_board_fault){0};
        const bool is_skewed =
            check_skew(front, sums, rows | late_rx.antennas, other.side, evidence);
        // The preamble's place on each antenna has no whole FFTs left open, but may have missed
        // some.
        stbc_board_fault* rx = &evidence->late_rx;
        if (is_skewed && rx->found && late_rx.found)
            *rx = (stbc_board_fault){true,
                                     rx->antennas & late_rx.antennas
                                         ? rx->antennas
                                         : (rows | late_rx.antennas) & ~rx->antennas,
                                     late_rx.size};
        if (is_skewed)
            return;
        *rx = late_rx;
    }
    if (other.lag) {
        evidence->late_rx = (stbc_board_fault){0};
        evidence->other_time = other;
    }
}
