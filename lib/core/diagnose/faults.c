// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/faults.h"
#include "diagnose/criteria.h"
#include "diagnose/events.h"
#include "diagnose/repeats.h"
#include "support/numbers.h"

enum { COLLISION_ANTENNAS = 4 };

static bool is_out_of_step(const stbc_evidence* evidence)
{
    return evidence->late_rx.found || evidence->late_tx.found || evidence->skew > 0;
}

static bool repeats_differ(const stbc_fault_inputs* in)
{
    const stbc_front_end* front = &in->reader->front;
    bool differ = in->failed || front->pulses.count > 0 || front->corrected;
    // The unit is what differs between them, and the noise is lower only if that is clear.
    for (int r = 0; r < front->waveform->rx; r++)
        differ |= in->powers->antennas[r].noise * STBC_CHANCE_RATIO < 1;
    return differ;
}

static float range_of(const float* values, int count)
{
    float lowest = values[0], highest = values[0];
    for (int i = 1; i < count; i++) {
        lowest = fminf(lowest, values[i]);
        highest = fmaxf(highest, values[i]);
    }
    return highest - lowest;
}

// A burst that decoded is checked only for what would otherwise get a wrong name, or is plain to
// see.
static bool boards_are_suspect(const stbc_fault_inputs* in, stbc_board_check* boards,
                               const stbc_burst* burst, const stbc_evidence* evidence)
{
    const stbc_waveform* w = &in->reader->waveform;
    const float skew = fmaxf(range_of(burst->rx_delay, w->rx), range_of(burst->tx_delay, w->tx));
    const stbc_shares shares = stbc_shares_of(in->powers, w->rx);
    const double change = fmax(in->reader->front.change - STBC_CHANCE_RATIO, 0) * shares.noise;
    const double distortion = shares.distortion + evidence->echo_power;
    if (evidence->dead_tx || evidence->stray_tx || evidence->late_rx.found || evidence->far_rx ||
        (distortion > 0 && 2 * skew > (float)w->prefix))
        return true;
    if (in->failed)
        return distortion + shares.interference + change > 0 || evidence->pulse_symbols;
    return evidence->interferers && stbc_arrives_again(boards, &in->reader->front, in->powers);
}

static bool has_other_preamble(const stbc_fault_inputs* in, stbc_preamble_scan* scan, size_t length)
{
    const stbc_waveform* w = &in->reader->waveform;
    const int antennas = (int)stbc_min(w->rx, COLLISION_ANTENNAS);
    for (int i = 0; i < antennas; i++) {
        stbc_preamble_scan_start(scan, in->history, in->detection, i * w->rx / antennas, false,
                                 STBC_MAX_SYMBOLS);
        for (stbc_preamble_place place; stbc_preamble_scan_next(scan, &place);)
            if (place.delay > STBC_PREAMBLE_SYMBOLS * w->symbol_length &&
                place.delay < (double)length)
                return true;
    }
    return false;
}

static bool collides(const stbc_fault_inputs* in, stbc_preamble_scan* scan, bool jumps,
                     const stbc_burst* burst, const stbc_evidence* evidence)
{
    const stbc_shares shares = stbc_shares_of(in->powers, evidence->rx);
    const bool starts_disturbed = shares.noise + shares.interference > STBC_LITTLE;
    const bool disturbed =
        jumps || evidence->pulse_symbols || shares.distortion > STBC_LITTLE ||
        (starts_disturbed && (evidence->full_margin_db < 1 || evidence->interferers));
    // Boards that are out of step make one burst look like two.
    if (evidence->break_symbol || is_out_of_step(evidence) || evidence->deaf_rx ||
        evidence->stray_tx || evidence->offset_tx.found || evidence->far_rx || !disturbed)
        return false;
    return (in->detection->overlaps && starts_disturbed && evidence->snr > STBC_LITTLE) ||
           has_other_preamble(in, scan, burst->length);
}

static unsigned faults_of(const stbc_evidence* evidence)
{
    const bool interference = evidence->interferers || evidence->pulse_symbols ||
                              evidence->narrowband_power > 0 || evidence->carriers.count ||
                              evidence->carriers.neighbour_power > 0;
    const bool skewed = is_out_of_step(evidence);
    const bool explained = skewed || evidence->swapped_rx || evidence->break_symbol ||
                           evidence->other_time.lag || evidence->offset_tx.found ||
                           evidence->settling_db > 0;
    return (evidence->clipped ? STBC_FAULT_CLIPPING : 0) |
           (evidence->dead_rx ? STBC_FAULT_DEAD_RX : 0) |
           (evidence->dead_tx ? STBC_FAULT_DEAD_TX : 0) | (skewed ? STBC_FAULT_SKEW : 0) |
           ((interference && !explained) || evidence->collides ? STBC_FAULT_INTERFERENCE : 0);
}

void stbc_check_faults(stbc_board_check* boards, stbc_preamble_scan* scan,
                       const stbc_fault_inputs* in, stbc_burst* burst, stbc_evidence* evidence)
{
    const stbc_front_end* front = &in->reader->front;
    if (repeats_differ(in))
        stbc_check_repeats(front, in->history, evidence);
    const bool jumps = stbc_find_events(front, in->reader->motion.doppler > 0, evidence);
    if (evidence->settling_db == 0 && boards_are_suspect(in, boards, burst, evidence))
        stbc_check_boards(boards, front, in->sums, in->powers, evidence);
    evidence->collides = collides(in, scan, jumps, burst, evidence);
    burst->faults |=
        faults_of(evidence) & (burst->faults & STBC_FAULT_CUT ? STBC_FAULT_CLIPPING : ~0U);

    // Such a burst says nothing of what the channel would carry.
    if (is_out_of_step(evidence) || evidence->offset_tx.found || evidence->far_rx ||
        evidence->swapped_rx || evidence->stray_tx || evidence->break_symbol ||
        evidence->collides || evidence->settling_db > 0)
        burst->advice = burst->rate_advice = burst->fec_advice = (stbc_announcement){0};
}
