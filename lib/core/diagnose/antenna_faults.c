// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/antenna_faults.h"

#include "diagnose/criteria.h"
#include "support/numbers.h"

enum { GLANCED_SYMBOLS = 10, TRACKED_SYMBOLS = 36 };
// They hold a preamble that is up to a symbol late, and any higher peak that would replace it.
enum { NEAR_SYMBOLS = 2 * STBC_PREAMBLE_SYMBOLS };

// Between the noise of two radios of one array.
static const double MAX_NOISE_RATIO = 10;
// An antenna's SNR can be told from none if it is above this, and the best one's ten times that.
static const double MIN_MEASURABLE_SNR = 0.2;

static bool is_missing(double snr_at_most, double best_snr)
{
    return best_snr * STBC_LITTLE > MIN_MEASURABLE_SNR &&
           snr_at_most < fmax(MIN_MEASURABLE_SNR, STBC_NEGLIGIBLE * best_snr);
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

// The share of the tracking pilots' power that stays from symbol to symbol. An antenna that is
// late, or a subcarrier off frequency, has none, even if its pilot looks smooth.
static double steady_share(const stbc_front_end* front, int r, int symbols)
{
    const stbc_waveform* w = front->waveform;
    const int end = (int)stbc_min(w->symbols, STBC_PREAMBLE_SYMBOLS + symbols);
    stbc_complex steady = 0;
    float power = 1e-30F;
    for (int m = STBC_PREAMBLE_SYMBOLS; m < end; m++) {
        for (int k = 0; k < w->tracking_pilots; k += w->tracking_pilots / 4) {
            const stbc_complex now = stbc_spectra_known(&front->spectra, m, r, w->tracking[k]);
            steady += now * conjf(stbc_spectra_known(&front->spectra, m - 1, r, w->tracking[k]));
            power += stbc_norm(now);
        }
    }
    return cabsf(steady) / power;
}

static stbc_preamble_place nearest_preamble(stbc_preamble_scan* scan)
{
    stbc_preamble_place nearest = {0};
    for (stbc_preamble_place place; stbc_preamble_scan_next(scan, &place);)
        if (nearest.match == 0 || fabs(place.delay) < fabs(nearest.delay))
            nearest = place;
    return nearest;
}

// Returns whether the antenna has a preamble at all. `reference` is an antenna with the tracking
// pilots, if this one lacks them; or else -1.
static bool look_again(const stbc_front_end* front, const stbc_history* history,
                       const stbc_detection* detection, stbc_preamble_scan* scan, int r,
                       int reference, stbc_antenna_powers* own, stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    stbc_preamble_place places[2];
    for (int swapped = 0; swapped < 2; swapped++) {
        stbc_preamble_scan_start(scan, history, detection, r, swapped, NEAR_SYMBOLS);
        places[swapped] = nearest_preamble(scan);
    }
    if (places[0].match == 0 || fabs(places[0].delay) >= w->symbol_length) {
        stbc_preamble_scan_start(scan, history, detection, r, false, STBC_MAX_SYMBOLS);
        places[0] = nearest_preamble(scan);
    }
    const bool swapped =
        places[1].match > places[0].match && fabs(places[1].delay) < w->symbol_length;
    const stbc_preamble_place place = places[swapped];
    const bool is_another = fabs(place.delay) > STBC_PREAMBLE_SYMBOLS * w->symbol_length &&
                            own->unrepeated < 1 - STBC_LITTLE;
    const double offset = place.cfo - front->timing.cfo;
    const bool in_time = fabs(place.delay) < w->prefix;
    const bool is_far = fabs(offset * w->symbol_length - front->antenna_cycles[r]) > 0.5;
    if (place.match == 0 || is_another || (!swapped && in_time && !is_far))
        return place.match > 0;
    // The preamble may be another sender's, or our own found a symbol off.
    const bool is_remote = fabs(place.delay) > w->fft_size || is_far;
    if (!swapped && is_remote && reference < 0)
        return true;
    if (swapped) {
        evidence->swapped_rx |= 1ULL << r;
    } else if (in_time) {
        evidence->far_rx |= 1ULL << r;
        // The tracking pilots are precise, but leave whole cycles open.
        const double others = front->antenna_cycles[reference];
        const double rough =
            place.cfo * w->symbol_length - front->tracker.cycles_per_symbol - others;
        const double precise = front->antenna_cycles[r] - others;
        const double cycles = fabs(stbc_wrap_cycles(rough - precise)) < STBC_LITTLE
                                  ? precise + round(rough - precise)
                                  : rough;
        evidence->offset_rx = (stbc_board_fault){true, evidence->far_rx, cycles / w->symbol_length};
    } else {
        stbc_board_fault* late = &evidence->late_rx;
        *late = (stbc_board_fault){true, late->antennas | 1ULL << r,
                                   late->found ? late->size : place.delay};
    }
    own->noise = fmin(own->noise, own->total / (1 + place.snr));
    own->signal = (own->total - own->noise) * w->fft_size / w->subcarriers;
    own->distortion = 0;
    return true;
}

void stbc_check_receive_antennas(const stbc_front_end* front, const stbc_history* history,
                                 const stbc_detection* detection, stbc_preamble_scan* scan,
                                 const stbc_entry_sums* sums, stbc_powers* powers,
                                 stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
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
    double steady[STBC_MAX_RX] = {0};
    int steadiest = 0;
    for (int r = 0; r < w->rx; r++) {
        const stbc_antenna_powers* own = &powers->antennas[r];
        steady[r] = steady_share(front, r, GLANCED_SYMBOLS);
        if (steady[r] < STBC_MOST)
            steady[r] = steady_share(front, r, TRACKED_SYMBOLS);
        steadiest = steady[r] > steady[steadiest] ? r : steadiest;
        evidence->tracked_rx |=
            (uint64_t) !(2 * steady[r] < 1 - (own->noise + own->interference) / own->total) << r;
    }
    for (int r = 0; r < w->rx; r++) {
        stbc_antenna_powers* own = &powers->antennas[r];
        const bool weak = own->total * own->input_unit < strongest / 2;
        const bool missing = is_missing((own->signal + own->uncertainty) / own->noise, best_snr);
        const bool suspect =
            foreign_share(w, sums, powers, r) > fmax(STBC_LITTLE, 2 * best_share) ||
            !(evidence->tracked_rx >> r & 1) ||
            own->distortion > fmax(own->signal, own->noise / STBC_LITTLE);
        const bool lacks_pilots =
            steady[steadiest] > 1 - STBC_MOST && 2 * steady[r] < steady[steadiest];
        const bool has_preamble =
            suspect && look_again(front, history, detection, scan, r, lacks_pilots ? steadiest : -1,
                                  own, evidence);
        const bool quiet = own->total / own->noise < 2 + 2 * STBC_NEGLIGIBLE * best_snr &&
                           own->total * own->input_unit <
                               MAX_NOISE_RATIO * best_noise + 2 * STBC_NEGLIGIBLE * strongest;
        const uint64_t strays =
            evidence->swapped_rx | evidence->late_rx.antennas | evidence->far_rx;
        if (missing && weak && quiet && !(strays >> r & 1))
            evidence->dead_rx |= 1ULL << r;
        else if (missing && suspect && !has_preamble && powers->interferers == 0)
            evidence->deaf_rx |= 1ULL << r;
    }
    // Then they had this burst a moment ago.
    if (detection->overlaps && evidence->deaf_rx && !evidence->late_rx.found)
        evidence->late_rx = (stbc_board_fault){true, evidence->deaf_rx, INFINITY};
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
    const double uncertainty =
        STBC_DEVIATIONS * sqrt(powers->fit_share / (w->data_subcarriers * w->rx));
    uint64_t missing = 0;
    for (int t = 0; t < w->tx; t++) {
        burst->tx_gain_db[t] = stbc_decibels(snrs[t] / mean);
        missing |= (uint64_t)is_missing(snrs[t] + uncertainty, best) << t;
    }
    const double missing_power = (double)__builtin_popcountll(missing) / w->tx;
    const bool sent_anyway = stbc_shares_of(powers, w->rx).distortion > missing_power / 2;
    *(sent_anyway ? &evidence->stray_tx : &evidence->dead_tx) = missing;
}
