// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/window.h"
#include "support/numbers.h"

enum { MAX_PAIRS = 96, MAX_PILOTS = 16, MAX_SHIFTS = STBC_MAX_FFT + 1 };

static const double DEVIATIONS = 3;
// Of the signal, times the QAM's size. Paths with less leave the SNR that it needs all but
// untouched.
static const double MIN_CROSSING_SHARE = 0.08;
// Of the disturbance. Chance gains about this much, and it is worth 0.2 dB.
static const double MIN_GAIN = 0.05;

// A symbol and the one before it, on one antenna.
typedef struct {
    int symbol, antenna;
    const stbc_complex* window; // of the later one
    stbc_complex turn;          // of the carrier, over an FFT
    stbc_complex offset;        // what the antenna's DC leaves in an exchange
    float gain, weight;         // to the spectra's units, and from their powers to the noise's
} symbol_pair;

// They are spread over the antennas and the burst. Returns how many there are.
static int choose_pairs(const stbc_front_end* front, symbol_pair* pairs)
{
    const stbc_waveform* w = front->waveform;
    const int each = (int)stbc_min(MAX_PAIRS / w->rx, w->symbols - 1);
    int count = 0;
    for (int r = 0; r < w->rx; r++) {
        const double cycles = front->tracker.cycles_per_symbol + front->antenna_cycles[r];
        const stbc_complex turn =
            (stbc_complex)stbc_phasor(cycles * w->fft_size / w->symbol_length);
        for (int i = 0; front->spectra.gains[r] > 0 && i < each; i++) {
            const int m = 1 + (i * w->rx + r) * (w->symbols - 1) / (each * w->rx);
            if (front->pilots.present[m] && front->pilots.present[m - 1])
                pairs[count++] = (symbol_pair){
                    m,
                    r,
                    stbc_history_at(front->samples, r, front->timing.window + m * w->symbol_length),
                    turn,
                    front->spectra.offsets[r] * (conjf(turn) - 1),
                    (float)front->spectra.gains[r],
                    (float)(1 / front->noise.antennas[r])};
        }
    }
    return count;
}

// What a window gains by starting after this sample. It is only noise while every path is inside
// its prefix.
static stbc_complex exchange(const symbol_pair* pair, const stbc_complex* sample, int fft_size)
{
    return pair->gain * (sample[fft_size] * conjf(pair->turn) - sample[0] - pair->offset);
}

static bool paths_cross_the_edge(const stbc_waveform* w, const symbol_pair* pairs, int count,
                                 int qam)
{
    double over_noise = 0, snr = 0;
    for (const symbol_pair* pair = pairs; pair < pairs + count; pair++) {
        over_noise += pair->weight * stbc_norm(exchange(pair, pair->window - 1, w->fft_size)) *
                      (float)w->fft_size / 2;
        snr += pair->weight;
    }
    return over_noise > count + fmax(DEVIATIONS * sqrt(count), MIN_CROSSING_SHARE / qam * snr);
}

typedef struct {
    int count;
    int subcarriers[MAX_PILOTS];
    stbc_complex drifts[MAX_PILOTS]; // undo a symbol's
    stbc_complex turns[MAX_PILOTS];  // from one sample to the next
} pilot_set;

static stbc_complex alignment(const stbc_front_end* front, int symbol, int antenna)
{
    const stbc_waveform* w = front->waveform;
    return front->tracker.phasors[symbol] * w->symbol_signs[symbol] *
           (front->corrected ? front->corrections[symbol * w->rx + antenna] : 1);
}

// Slides both windows `shifts` samples in `direction`, and adds the power by which their tracking
// pilots differ to costs[direction * shift].
static void slide(const stbc_front_end* front, const pilot_set* pilots, const symbol_pair* pair,
                  int direction, int shifts, double* costs)
{
    const stbc_waveform* w = front->waveform;
    const int m = pair->symbol, r = pair->antenna;
    const stbc_complex now = alignment(front, m, r), before = alignment(front, m - 1, r);
    stbc_complex differences[MAX_PILOTS], phasors[MAX_PILOTS], turns[MAX_PILOTS];
    for (int k = 0; k < pilots->count; k++) {
        const int bin = stbc_subcarrier_bin(w, pilots->subcarriers[k]);
        differences[k] = stbc_spectra_row(&front->spectra, m, r)[bin] * now * pilots->drifts[k] -
                         stbc_spectra_row(&front->spectra, m - 1, r)[bin] * before;
        turns[k] = direction > 0 ? pilots->turns[k] : conjf(pilots->turns[k]);
        phasors[k] = direction > 0 ? 1 : -turns[k];
    }
    for (int shift = 0;; shift++) {
        float power = 0;
        for (int k = 0; k < pilots->count; k++)
            power += stbc_norm(differences[k]);
        costs[direction * shift] += shift > 0 || direction > 0 ? pair->weight * power : 0;
        if (shift == shifts)
            return;
        const stbc_complex* sample = pair->window + (direction > 0 ? shift : -1 - shift);
        const stbc_complex later = exchange(pair, sample, w->fft_size) * now;
        const stbc_complex earlier =
            exchange(pair, sample - w->symbol_length, w->fft_size) * before;
        for (int k = 0; k < pilots->count; k++) {
            differences[k] += phasors[k] * (later * pilots->drifts[k] - earlier);
            phasors[k] *= turns[k];
        }
    }
}

int stbc_window_shift(const stbc_front_end* front, int latest, int qam)
{
    const stbc_waveform* w = front->waveform;
    symbol_pair pairs[MAX_PAIRS];
    const int count = choose_pairs(front, pairs);
    if (!paths_cross_the_edge(w, pairs, count, qam))
        return 0;

    pilot_set pilots = {.count = (int)stbc_min(w->tracking_pilots, MAX_PILOTS)};
    for (int k = 0; k < pilots.count; k++) {
        pilots.subcarriers[k] = w->tracking[k * w->tracking_pilots / pilots.count];
        const double frequency = (double)w->frequencies[pilots.subcarriers[k]] / w->fft_size;
        pilots.drifts[k] = (stbc_complex)stbc_phasor(front->tracker.drift * frequency);
        pilots.turns[k] = (stbc_complex)stbc_phasor(-frequency - front->timing.cfo);
    }
    double all_costs[MAX_SHIFTS] = {0};
    double* costs = all_costs + w->prefix;
    for (const symbol_pair* pair = pairs; pair < pairs + count; pair++) {
        slide(front, &pilots, pair, 1, latest, costs);
        slide(front, &pilots, pair, -1, w->prefix, costs);
    }
    int best = 0;
    for (int shift = -w->prefix; shift <= latest; shift++)
        best = costs[shift] < costs[best] ? shift : best;
    return costs[best] < (1 - MIN_GAIN) * costs[0] ? best : 0;
}
