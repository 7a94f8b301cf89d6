// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/antenna_faults.h"

#include "support/numbers.h"

// An antenna is missing if its SNR is this share of the best one's; or if it is too low to measure,
// while the best one's is not.
static const double MISSING_SHARE = 0.01;
static const double MIN_MEASURABLE_SNR = 0.2;
static const double MIN_BEST_SNR = 2;
// Of the strongest antenna's power. With more, an antenna is not dead, whatever else it is.
static const double MAX_DEAD_POWER = 0.4;
// Between the noise of two radios of one array.
static const double MAX_NOISE_RATIO = 10;
// An antenna gets a second look if this much of its power is unexplained, and several times as much
// as on the best one.
static const double MIN_SUSPECT_SHARE = 0.1;
static const double MIN_SUSPECT_RATIO = 2;
// Where this much of the power differs between the repeats, there is no preamble.
static const double MIN_ABSENT_SHARE = 0.88;
// Of an entry from subcarrier to subcarrier. Below it, the paths are too far apart for a mean delay
// to mean much.
static const double MIN_COHERENCE = 0.85;

static bool is_missing(double snr_at_most, double best_snr)
{
    return best_snr > MIN_BEST_SNR &&
           snr_at_most < fmax(MIN_MEASURABLE_SNR, MISSING_SHARE * best_snr);
}

static double unexplained_share(const stbc_antenna_powers* own)
{
    const double rest = own->noise + own->distortion;
    return rest / (rest + own->signal);
}

// Each of three signs shows some antennas that the others miss.
static double foreign_share(const stbc_waveform* w, const stbc_entry_sums* sums,
                            const stbc_powers* powers, int r)
{
    stbc_complex step = 0;
    float power = 1e-30F;
    for (int i = r * w->tx; i < (r + 1) * w->tx; i++) {
        step += sums->steps[i];
        power += sums->powers[i];
    }
    const stbc_antenna_powers* own = &powers->antennas[r];
    return fmax(fmax(unexplained_share(own), own->unrepeated), 1 - cabsf(step) / power);
}

static void find_nearest_preamble(stbc_preamble_scan* scan, stbc_preamble_place* nearest)
{
    for (stbc_preamble_place place; stbc_preamble_scan_next(scan, &place);)
        if (nearest->match == 0 || fabs(place.delay) < fabs(nearest->delay))
            *nearest = place;
}

// Returns whether the antenna has a preamble at all.
static bool look_again(const stbc_waveform* w, const stbc_history* history,
                       const stbc_detection* detection, stbc_preamble_scan* scan, int r,
                       stbc_antenna_powers* own, stbc_evidence* evidence)
{
    stbc_preamble_place places[2] = {0};
    for (int swapped = 0; swapped < 2; swapped++) {
        stbc_preamble_scan_start(scan, history, detection, r, swapped);
        find_nearest_preamble(scan, &places[swapped]);
    }
    const bool swapped = places[1].match > places[0].match;
    const stbc_preamble_place place = places[swapped];
    const bool is_another = fabs(place.delay) > STBC_PREAMBLE_SYMBOLS * w->symbol_length &&
                            own->unrepeated < MIN_ABSENT_SHARE;
    if (place.match == 0 || is_another || (!swapped && fabs(place.delay) < w->prefix))
        return place.match > 0;
    if (!swapped && !evidence->shifted_rx)
        evidence->rx_shift = place.delay;
    *(swapped ? &evidence->swapped_rx : &evidence->shifted_rx) |= 1ULL << r;
    own->noise = fmin(own->noise, own->total / (1 + place.snr));
    own->signal = (own->total - own->noise) * w->fft_size / w->subcarriers;
    own->distortion = 0;
    return true;
}

void stbc_check_receive_antennas(const stbc_waveform* w, const stbc_history* history,
                                 const stbc_detection* detection, stbc_preamble_scan* scan,
                                 const stbc_entry_sums* sums, stbc_powers* powers,
                                 stbc_evidence* evidence)
{
    double best_snr = 0;
    double best_share = 1;
    double strongest = 0;
    double best_noise = 0; // as a power of the samples
    for (const stbc_antenna_powers* own = powers->antennas; own < powers->antennas + w->rx; own++) {
        if (own->signal / own->noise > best_snr) {
            best_snr = own->signal / own->noise;
            best_noise = own->noise * own->input_unit;
        }
        best_share =
            fmin(best_share, foreign_share(w, sums, powers, (int)(own - powers->antennas)));
        strongest = fmax(strongest, own->total * own->input_unit);
    }
    for (int r = 0; r < w->rx; r++) {
        stbc_antenna_powers* own = &powers->antennas[r];
        const bool weak = own->total * own->input_unit < MAX_DEAD_POWER * strongest;
        const bool missing = is_missing((own->signal + own->uncertainty) / own->noise, best_snr);
        const bool suspect = foreign_share(w, sums, powers, r) >
                             fmax(MIN_SUSPECT_SHARE, MIN_SUSPECT_RATIO * best_share);
        const bool has_preamble =
            suspect && look_again(w, history, detection, scan, r, own, evidence);
        const bool quiet = own->total / own->noise < 2 + 2 * MISSING_SHARE * best_snr &&
                           own->total * own->input_unit <
                               MAX_NOISE_RATIO * best_noise + 2 * MISSING_SHARE * strongest;
        const uint64_t strays = evidence->swapped_rx | evidence->shifted_rx;
        if (missing && weak && quiet && !(strays >> r & 1))
            evidence->dead_rx |= 1ULL << r;
        else if (missing && suspect && !has_preamble && powers->interferers == 0)
            evidence->deaf_rx |= 1ULL << r;
    }
    // Then they had this burst a moment ago.
    if (detection->overlaps && evidence->deaf_rx && !evidence->shifted_rx) {
        evidence->shifted_rx = evidence->deaf_rx;
        evidence->rx_shift = INFINITY;
    }
}

void stbc_check_transmit_antennas(const stbc_waveform* w, const stbc_entry_sums* sums,
                                  const stbc_powers* powers, stbc_burst* burst,
                                  stbc_evidence* evidence)
{
    // Each is the SNR if all were like it, against all that disturbs the pilot.
    double snrs[STBC_MAX_TX] = {0};
    for (int r = 0; r < w->rx; r++) {
        const stbc_antenna_powers* own = &powers->antennas[r];
        const double rest = (own->noise + own->interference + own->distortion) * own->grid_unit;
        for (int t = 0; t < w->tx; t++)
            snrs[t] += sums->powers[r * w->tx + t] * (float)w->tx / (rest * w->rx);
    }
    double best = 0;
    double mean = 0;
    for (int t = 0; t < w->tx; t++) {
        snrs[t] = stbc_clamp(snrs[t] - powers->fit_share, 1e-3, 1e20);
        best = fmax(best, snrs[t]);
        mean += snrs[t] / w->tx;
    }
    const double uncertainty = 3 * sqrt(powers->fit_share / (w->data_subcarriers * w->rx));
    uint64_t missing = 0;
    for (int t = 0; t < w->tx; t++) {
        burst->tx_gain_db[t] = stbc_decibels(snrs[t] / mean);
        missing |= (uint64_t)is_missing(snrs[t] + uncertainty, best) << t;
    }
    const double missing_power = (double)__builtin_popcountll(missing) / w->tx;
    const bool sent_anyway = stbc_shares_of(powers, w->rx).distortion > missing_power / 2;
    *(sent_anyway ? &evidence->stray_tx : &evidence->dead_tx) = missing;
}

// The antennas of one end: rows or columns of the channel.
typedef struct {
    int count, step, others, other_step;
    uint64_t absent;
    double earliest, latest;
} array_end;

static void measure_delays(const stbc_waveform* w, const stbc_entry_sums* sums, array_end* end,
                           float* delays)
{
    for (int i = 0; i < end->count; i++) {
        stbc_complex step = 0;
        for (int j = 0; j < end->others; j++)
            step += sums->steps[i * end->step + j * end->other_step];
        delays[i] = (float)stbc_clamp(-stbc_cycles(step) * w->fft_size, -w->fft_size, w->fft_size);
        if (end->absent >> i & 1)
            continue;
        end->earliest = fmin(end->earliest, delays[i]);
        end->latest = fmax(end->latest, delays[i]);
    }
}

void stbc_check_delays(const stbc_waveform* w, const stbc_entry_sums* sums,
                       const stbc_powers* powers, double delay, stbc_burst* burst,
                       stbc_evidence* evidence)
{
    array_end rx = {w->rx, w->tx, w->tx, 1, .absent = evidence->swapped_rx};
    array_end tx = {w->tx, 1, w->rx, w->tx, .absent = evidence->dead_tx | evidence->stray_tx};
    for (int r = 0; r < w->rx; r++)
        rx.absent |= (uint64_t)(unexplained_share(&powers->antennas[r]) > 0.5) << r;
    for (int t = 0; t < w->tx; t++)
        tx.absent |= (uint64_t)(pow(10, burst->tx_gain_db[t] / 10) * evidence->snr < 1) << t;
    measure_delays(w, sums, &rx, burst->rx_delay);
    measure_delays(w, sums, &tx, burst->tx_delay);
    double coherent = 0;
    double power = 0;
    for (int i = 0; i < w->rx * w->tx; i++) {
        coherent += sqrtf(stbc_norm(sums->steps[i]));
        power += sums->powers[i];
    }
    const double earliest = delay + rx.earliest + tx.earliest;
    const double latest = delay + rx.latest + tx.latest;
    if (coherent > MIN_COHERENCE * power && (earliest < -1 || latest > w->prefix + 1))
        evidence->skew = latest - earliest;
}
