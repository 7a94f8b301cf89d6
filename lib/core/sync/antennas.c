// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/antennas.h"

#include "support/numbers.h"

enum { MAX_STEPS = 4 };

// The share of the subcarriers' change that an explanation may leave. Of a moving channel's, one
// number for each antenna explains a quarter at most.
static const double MAX_LEFT_BY_OFFSETS = 0.25;
static const double MAX_LEFT_BY_STEPS = 0.12;
// A parabola explains at most 0.8 of one step, and a slow fade as well as steps do.
static const double MIN_OVER_PARABOLA = 1.1;
// In units of the noise: what an explanation must gain, so that chance never gives it.
static const double MIN_GAIN = 25;
// Relative to the subcarriers' power. The channel tracker follows anything less.
static const double MIN_CHANGE = 3e-3;

static double antenna_products(const stbc_tracking_pilots* pilots, int lag,
                               double complex* products)
{
    const stbc_waveform* w = pilots->waveform;
    const int pairs = (int)stbc_max(stbc_tracking_pairs(pilots, lag), 1);
    stbc_complex sums[STBC_MAX_RX] = {0};
    for (int k = 0; k < w->tracking_pilots; k++) {
        for (int m = lag; m < w->symbols; m++) {
            const stbc_complex* now = stbc_tracking_at(pilots, k, m);
            for (int r = 0; r < w->rx; r++)
                sums[r] += now[r] * conjf(now[r - lag * w->rx]);
        }
    }
    double total = 0;
    for (int r = 0; r < w->rx; r++)
        total += cabs(products[r] = sums[r] / (float)pairs);
    return total;
}

static double common_product(const stbc_tracking_pilots* pilots, int lag)
{
    stbc_complex sum = 0;
    for (int k = 0; k < pilots->waveform->tracking_pilots; k++)
        sum += stbc_tracking_product(pilots, k, lag);
    return cabsf(sum);
}

bool stbc_find_antenna_offsets(const stbc_tracking_pilots* pilots, double* cycles)
{
    const stbc_waveform* w = pilots->waveform;
    const int longest = w->symbols / 2;
    double complex products[STBC_MAX_RX];
    const double signal = antenna_products(pilots, 1, products);
    double complex together = 0;
    for (int r = 0; r < w->rx; r++)
        together += products[r];
    // Any one lag may be a whole number of an offset's cycles.
    const double kept =
        fmin(common_product(pilots, longest), common_product(pilots, longest * 2 / 3));
    if (w->rx == 1 || fmin(kept, cabs(together)) > (1 - MIN_CHANGE) * signal)
        return false;
    bool found = false;
    // Two frequencies on every antenna pass for one at the shortest lag, and agree again at some
    // longer ones. So the worst of all lags so far counts.
    double left = 0, change = 0;
    bool gains = false;
    memset(cycles, 0, w->rx * sizeof *cycles);
    for (int lag = 1;;) {
        double complex common = 0;
        double complex aligned = 0;
        double apart = 0;
        for (int r = 0; r < w->rx; r++) {
            common += products[r];
            apart += cabs(products[r]);
            aligned += products[r] *= stbc_phasor(-cycles[r] * lag);
        }
        if (lag > 1 && apart < signal / 2)
            break;
        // An antenna without a signal stays with the others.
        const double chance = MIN_GAIN / stbc_max(stbc_tracking_pairs(pilots, lag), 1);
        for (int r = 0; r < w->rx; r++)
            if (cabs(products[r]) > sqrt(chance * w->tracking_pilots))
                cycles[r] += stbc_cycles(products[r] * conj(aligned)) / lag;
        const double gain = apart - cabs(common);
        left = fmax(left, signal - apart);
        change = fmax(change, signal - cabs(common));
        gains |= gain > fmax(MIN_CHANGE * signal, chance * w->rx * (1 + w->rx / signal));
        found |= lag > 1 && gains && left < MAX_LEFT_BY_OFFSETS * change;
        if (lag == longest)
            break;
        lag = (int)stbc_min(3 * lag, longest);
        antenna_products(pilots, lag, products);
    }
    double mean = 0;
    for (int r = 0; r < w->rx; r++)
        mean += cycles[r] / w->rx;
    for (int r = 0; r < w->rx; r++)
        cycles[r] -= mean;
    return found;
}

// One antenna's gain, against its subcarriers' means and in units of the noise, as running sums.
typedef struct {
    double complex sums[STBC_MAX_SYMBOLS + 1];
    int counts[STBC_MAX_SYMBOLS + 1];
    double change; // the subcarriers' energy about their means
    double along;  // the part of it that a changing gain could explain
    double power;  // of those means
} gain_history;

static void measure_gain(const stbc_tracking_pilots* pilots, int antenna, gain_history* gain)
{
    const stbc_waveform* w = pilots->waveform;
    stbc_complex means[STBC_MAX_TRACKING_PILOTS] = {0};
    gain->power = 1e-30;
    gain->change = gain->along = 0;
    for (int k = 0; k < w->tracking_pilots; k++) {
        for (int m = 0; m < w->symbols; m++)
            means[k] += stbc_tracking_at(pilots, k, m)[antenna];
        means[k] /= (float)gain->counts[w->symbols];
        gain->power += stbc_norm(means[k]);
    }
    const double size = sqrt(gain->power);
    gain->sums[0] = 0;
    for (int m = 0; m < w->symbols; m++) {
        stbc_complex sum = 0;
        for (int k = 0; pilots->present[m] && k < w->tracking_pilots; k++) {
            const stbc_complex value = stbc_tracking_at(pilots, k, m)[antenna];
            sum += value * conjf(means[k]);
            gain->change += stbc_norm(value - means[k]);
        }
        gain->sums[m + 1] = gain->sums[m] + sum / size;
        gain->along += pilots->present[m] * stbc_norm(sum - (float)gain->power) / gain->power;
    }
}

static double complex mean_gain(const gain_history* gain, int first, int end)
{
    return (gain->sums[end] - gain->sums[first]) / fmax(gain->counts[end] - gain->counts[first], 1);
}

// Adds the edge that explains the most, and returns how much that is.
static double add_edge(const gain_history* gain, int* edges, int* count)
{
    double best = MIN_GAIN;
    int place = 0;
    int edge = 0;
    for (int i = 1; i < *count; i++) {
        const int* counts = gain->counts;
        for (int m = edges[i - 1] + 1; m < edges[i]; m++) {
            const double complex step =
                mean_gain(gain, m, edges[i]) - mean_gain(gain, edges[i - 1], m);
            const double explained = creal(step * conj(step)) * (counts[m] - counts[edges[i - 1]]) *
                                     (counts[edges[i]] - counts[m]) /
                                     fmax(counts[edges[i]] - counts[edges[i - 1]], 1);
            if (explained > best) {
                best = explained;
                place = i;
                edge = m;
            }
        }
    }
    if (place == 0)
        return 0;
    memmove(edges + place + 1, edges + place, ((*count)++ - place) * sizeof *edges);
    edges[place] = edge;
    return best;
}

static bool explains(double explained, double change, double by_chance)
{
    return explained > by_chance &&
           change - explained < MAX_LEFT_BY_STEPS * explained + by_chance / 2;
}

static double explained_by_parabola(const stbc_waveform* w, const gain_history* gain)
{
    const double complex mean = mean_gain(gain, 0, w->symbols);
    double complex slope = 0, curve = 0;
    for (int m = 0; m < w->symbols; m++) {
        const double x = (2.0 * m + 1) / w->symbols - 1;
        const double complex change =
            gain->counts[m + 1] > gain->counts[m] ? mean_gain(gain, m, m + 1) - mean : 0;
        slope += change * x; // Legendre's polynomials
        curve += change * (1.5 * x * x - 0.5);
    }
    return creal(3 * slope * conj(slope) + 5 * curve * conj(curve)) / w->symbols;
}

// Returns the number of edges, both ends included: 2 if there is no step.
static int find_edges(const stbc_waveform* w, const gain_history* gain, int* edges, bool* abrupt)
{
    const double samples = (double)w->tracking_pilots * (gain->counts[w->symbols] - 1);
    // The noise itself is known only from the preamble, to a tenth.
    const double by_chance = 0.3 * samples + 3 * sqrt(samples);
    const double change = gain->change - samples;
    int count = 2;
    double explained = 0;
    edges[0] = 0;
    edges[1] = w->symbols;
    if (!explains(gain->along, change, by_chance))
        return 2;
    while (change > MIN_CHANGE * gain->power * w->symbols && count < 2 + MAX_STEPS) {
        const double more = add_edge(gain, edges, &count);
        explained += more;
        if (more == 0)
            break;
    }
    *abrupt = explained > MIN_OVER_PARABOLA * explained_by_parabola(w, gain);
    return explains(explained, change, by_chance) ? count : 2;
}

stbc_gain_steps stbc_undo_gain_steps(stbc_tracking_pilots* pilots, stbc_complex* corrections)
{
    const stbc_waveform* w = pilots->waveform;
    stbc_gain_steps steps = {0};
    gain_history gain;
    gain.counts[0] = 0;
    for (int m = 0; m < w->symbols; m++)
        gain.counts[m + 1] = gain.counts[m] + pilots->present[m];
    for (int r = 0; gain.counts[w->symbols] > 1 && r < w->rx; r++) {
        int edges[2 + MAX_STEPS];
        measure_gain(pilots, r, &gain);
        bool abrupt = false;
        const int count = find_edges(w, &gain, edges, &abrupt);
        // The noise was measured at the gain that the preamble's middle had.
        const int held = count > 2 && edges[1] <= 1;
        const double complex reference = mean_gain(&gain, edges[held], edges[held + 1]);
        double lowest = INFINITY, highest = 0, largest = 0, before = 0, turn = 0;
        int symbol = 0;
        for (int i = 0; count > 2 && i + 1 < count; i++) {
            const double complex own = mean_gain(&gain, edges[i], edges[i + 1]);
            turn = fmax(turn, fabs(carg(own * conj(reference))));
            lowest = fmin(lowest, cabs(own));
            highest = fmax(highest, cabs(own));
            if (i > 0 && fabs(cabs(own) - before) >= largest) {
                largest = fabs(cabs(own) - before);
                symbol = edges[i];
            }
            before = cabs(own);
        }
        if (count == 2 || lowest < 1) // then the signal has gone, rather than stepped
            continue;
        if (stbc_decibels(pow(highest / lowest, 2)) >= steps.size_db)
            steps = (stbc_gain_steps){stbc_decibels(pow(highest / lowest, 2)), r, symbol,
                                      (float)turn, abrupt};
        for (int i = 0; i + 1 < count; i++) {
            const stbc_complex factor =
                (stbc_complex)(reference / mean_gain(&gain, edges[i], edges[i + 1]));
            for (int m = edges[i]; m < edges[i + 1]; m++) {
                corrections[m * w->rx + r] *= factor;
                for (int k = 0; k < w->tracking_pilots; k++)
                    stbc_tracking_at(pilots, k, m)[r] *= factor;
            }
        }
    }
    return steps;
}
