// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/events.h"

#include "support/numbers.h"

// A jump from one symbol to the next, in units of the subcarriers' power. Chance adds to it.
static const double MIN_JUMP = 0.3;
static const double DEVIATIONS = 5;
// After a break, no more than this share of the subcarriers' power is still what it was.
static const double MAX_KEPT_SHARE = 0.5;
// Of what differs between the preamble's first and last repeats. A gain must explain this much,
// where a channel that moves leaves it a third at most.
static const double MIN_GAIN_SHARE = 0.75;

// Returns the first symbol that is unlike the one before, or 0.
static int find_jump(const stbc_tracking_pilots* pilots)
{
    const stbc_waveform* w = pilots->waveform;
    const double size = w->tracking_pilots * w->rx;
    double power = 0;
    for (int k = 0; k < w->tracking_pilots; k++)
        power += pilots->kernels->energy(stbc_tracking_at(pilots, k, 1), w->rx);
    const double limit = MIN_JUMP * power + 2 * (size + DEVIATIONS * sqrt(size));
    for (int m = STBC_PREAMBLE_SYMBOLS; m < w->symbols; m++) {
        float jump = 0;
        for (int k = 0; pilots->present[m] && pilots->present[m - 1] && k < w->tracking_pilots;
             k++) {
            const stbc_complex* now = stbc_tracking_at(pilots, k, m);
            for (int r = 0; r < w->rx; r++)
                jump += stbc_norm(now[r] - now[r - w->rx]);
        }
        if (jump > limit)
            return m;
    }
    return 0;
}

// Something that is added leaves the subcarriers in place under it. Samples that are dropped do
// not.
static bool pilots_are_lost(const stbc_tracking_pilots* pilots, int jump)
{
    const stbc_waveform* w = pilots->waveform;
    const int end = (int)stbc_min(jump + 1 + 4 * STBC_PREAMBLE_SYMBOLS, w->symbols);
    double complex kept = 0;
    double before = 1e-30;
    for (int m = (int)stbc_min(jump + 1, end - 1); m < end; m++) {
        for (int k = 0; pilots->present[m] && k < w->tracking_pilots; k++) {
            const stbc_complex* earlier = stbc_tracking_at(pilots, k, jump - 2);
            kept += pilots->kernels->dot(stbc_tracking_at(pilots, k, m), earlier, w->rx);
            before +=
                crealf(pilots->kernels->dot(stbc_tracking_at(pilots, k, jump - 3), earlier, w->rx));
        }
    }
    return pow(cabs(kept) / before, 2) < MAX_KEPT_SHARE;
}

static double gain_change_in_preamble(const stbc_front_end* front)
{
    const stbc_waveform* w = front->waveform;
    double largest = 0;
    for (int r = 0; r < w->rx; r++) {
        stbc_complex along = 0;
        float power = 1e-30F;
        float change = 0;
        for (int i = r * w->subcarriers; i < (r + 1) * w->subcarriers; i++) {
            // The first of a subcarrier's noise samples is the first repeat less the last, over
            // root 2.
            along += front->noise.samples[2 * i] * conjf(front->noise.preamble[i]);
            power += stbc_norm(front->noise.preamble[i]);
            change += stbc_norm(front->noise.samples[2 * i]);
        }
        const double half_step = fmin(fabsf(crealf(along)) / power / sqrt(2), 0.99);
        if (stbc_norm(along) / power > MIN_GAIN_SHARE * change)
            largest = fmax(largest, 2 * stbc_decibels((1 + half_step) / (1 - half_step)));
    }
    return largest;
}

static void measure_boards(const stbc_front_end* front, stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    double lowest = 0;
    double highest = 0;
    for (int r = 0; r < w->rx; r++) {
        lowest = fmin(lowest, front->antenna_cycles[r]);
        highest = fmax(highest, front->antenna_cycles[r]);
    }
    evidence->board_offset = (highest - lowest) / w->symbol_length;
    for (int r = 0; r < w->rx; r++)
        evidence->offset_rx |= (uint64_t)(front->antenna_cycles[r] > (lowest + highest) / 2) << r;
}

bool stbc_find_events(const stbc_front_end* front, stbc_evidence* evidence)
{
    measure_boards(front, evidence);
    const int jump = find_jump(&front->pilots);
    evidence->break_symbol = jump && pilots_are_lost(&front->pilots, jump) ? jump : 0;
    evidence->gain_change_db = fmax(front->gain_steps.size_db, gain_change_in_preamble(front));
    return jump > 0;
}
