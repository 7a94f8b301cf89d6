// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/events.h"

#include "diagnose/criteria.h"
#include "support/numbers.h"

enum { LEVEL_SYMBOLS = 9 };

// The sum of the tracking pilots' products between two symbols, with only the preamble's CFO taken
// off: the tracker follows a break as far as it can.
static double complex product(const stbc_front_end* front, int later, int earlier)
{
    const stbc_waveform* w = front->waveform;
    stbc_complex sum = 0;
    for (int k = 0; k < w->tracking_pilots; k++)
        sum += front->pilots.kernels->dot(stbc_tracking_at(&front->pilots, k, later),
                                          stbc_tracking_at(&front->pilots, k, earlier), w->rx);
    return sum * conjf(front->tracker.phasors[later]) * front->tracker.phasors[earlier];
}

// Returns the symbol that is least like the one before, against those so far; 0 if none stands out.
static int find_jump(const stbc_front_end* front)
{
    const stbc_waveform* w = front->waveform;
    const double size = w->tracking_pilots * w->rx;
    if (front->change < STBC_CHANCE_RATIO)
        return 0;
    const double complex back = stbc_phasor(-front->timing.cfo * w->symbol_length);
    double before = creal(product(front, 0, 0)), steps = 1e-30, best = STBC_DEVIATIONS;
    int found = 0;
    for (int m = 1; m < w->symbols; m++) {
        const double power = creal(product(front, m, m));
        const double jump = front->pilots.present[m] && front->pilots.present[m - 1]
                                ? power + before - 2 * creal(product(front, m, m - 1) * back)
                                : 0;
        if (m >= STBC_PREAMBLE_SYMBOLS &&
            jump > STBC_LITTLE * before + 2 * (size + STBC_SEARCH_RATIO * sqrt(size)) &&
            jump > best * steps / (m - 1)) {
            best = jump * (m - 1) / steps;
            found = m;
        }
        steps += jump;
        before = power;
    }
    return found;
}

// The median power of the symbols from `first` on, of which there must be some.
static float level_of(const stbc_front_end* front, int first, int end)
{
    float levels[LEVEL_SYMBOLS];
    memcpy(levels, front->pulses.levels + first, (end - first) * sizeof *levels);
    return stbc_median(levels, end - first);
}

// As when another signal begins or ends. A burst that breaks off keeps its level, or has none.
static bool level_changes(const stbc_front_end* front, int jump)
{
    const float ratio =
        level_of(front, jump, (int)stbc_min(jump + LEVEL_SYMBOLS, front->waveform->symbols)) /
        level_of(front, jump > LEVEL_SYMBOLS ? jump - LEVEL_SYMBOLS : 0, jump);
    return ratio > 1 / STBC_MOST || (ratio < STBC_MOST && ratio > 1 - STBC_MOST);
}

// Something that is added leaves the tracking pilots in place under it, and a gain leaves their
// pattern. Samples that are dropped do not.
static bool pilots_are_lost(const stbc_front_end* front, int jump)
{
    const stbc_waveform* w = front->waveform;
    const int end = (int)stbc_min(jump + 1 + STBC_PREAMBLE_SYMBOLS, w->symbols);
    const double before = cabs(product(front, jump - 2, jump - 3));
    double complex kept = 0;
    double power = 0, count = 0;
    for (int m = (int)stbc_min(jump + 1, end - 1); m < end; m++) {
        kept +=
            product(front, m, jump - 2) * stbc_phasor(-front->timing.cfo * w->symbol_length * m);
        power +=
            creal(product(front, m, m)) - front->pilots.present[m] * w->tracking_pilots * w->rx;
        count += front->pilots.present[m];
    }
    if (count == 0)
        return front->pulses.levels[end - 1] == 0; // silence, and not a pulse
    return pow(cabs(kept), 2) < STBC_MOST * count * before *
                                    fmin(count * before, fmax(power, STBC_LITTLE * count * before));
}

// Returns the symbol from which there is only noise; 0 if the burst goes on to its end. What is
// left of a burst that stops early is louder than most symbols, and so has been taken for a pulse.
static int find_signal_end(const stbc_front_end* front)
{
    const stbc_waveform* w = front->waveform;
    const stbc_pulses* pulses = &front->pulses;
    int end = w->symbols;
    if (pulses->count > 0 && pulses->pulses[0].first < STBC_PREAMBLE_SYMBOLS) {
        end = pulses->pulses[pulses->count - 1].end;
    } else {
        const float level = level_of(front, 0, STBC_PREAMBLE_SYMBOLS);
        while (end > STBC_PREAMBLE_SYMBOLS && 2 * pulses->levels[end - 1] < level)
            end--;
    }
    double complex kept = 0;
    double power = 0;
    for (int m = end + 2; m < w->symbols; m++) {
        kept += product(front, m, m - 1);
        power += creal(product(front, m, m));
    }
    const double values = (double)(w->symbols - end - 2) * w->tracking_pilots * w->rx;
    return STBC_LITTLE * values > STBC_SEARCH_RATIO &&
                   cabs(kept) < sqrt(STBC_SEARCH_RATIO / values) * power
               ? end
               : 0;
}

static stbc_board_fault measure_offsets(const stbc_front_end* front, const stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    const uint64_t live = stbc_all_of(w->rx) & ~evidence->dead_rx;
    double lowest = INFINITY, highest = -INFINITY;
    for (int r = 0; r < w->rx; r++) {
        lowest = live >> r & 1 ? fmin(lowest, front->antenna_cycles[r]) : lowest;
        highest = live >> r & 1 ? fmax(highest, front->antenna_cycles[r]) : highest;
    }
    // Oscillators whose phases wander apart can seem to differ in frequency by this much.
    const double wander = STBC_DEVIATIONS * sqrt(2 * evidence->phase_noise / w->symbols) / STBC_PI;
    stbc_board_fault offset = {highest - lowest > wander, 0, (highest - lowest) / w->symbol_length};
    for (int r = 0; r < w->rx; r++)
        offset.antennas |= live & (uint64_t)(front->antenna_cycles[r] > (lowest + highest) / 2)
                                      << r;
    return offset;
}

bool stbc_find_events(const stbc_front_end* front, bool moves, stbc_evidence* evidence)
{
    // Fading and phase noise can be followed in steps too, but they mostly turn the phase at least
    // as much, and a fade is smooth.
    const stbc_gain_steps* steps = &front->gain_steps;
    if (!(moves || evidence->phase_noise > 0) ||
        ((steps->abrupt || !moves) &&
         steps->turn < (1 - STBC_MOST) * log(pow(10, steps->size_db / 20))))
        evidence->gain_change_db = fmax(evidence->gain_change_db, steps->size_db);
    if (!evidence->far_rx)
        evidence->offset_rx = measure_offsets(front, evidence);
    const int jump = find_jump(front);
    const bool is_steady = evidence->phase_noise < STBC_NEGLIGIBLE;
    evidence->break_symbol =
        jump && is_steady && !level_changes(front, jump) && pilots_are_lost(front, jump) ? jump : 0;
    evidence->break_symbol =
        evidence->break_symbol ? evidence->break_symbol : find_signal_end(front);
    return jump > 0;
}
