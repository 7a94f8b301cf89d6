// SPDX-License-Identifier: GPL-3.0-or-later
// The one place that turns a burst's measurements into causes.
#include "diagnose/advice.h"
#include "diagnose/criteria.h"
#include "diagnose/evidence.h"
#include "diagnose/summary.h"
#include "support/numbers.h"

#include <stdio.h>

// Over the condition of rich scattering, which grows in step with the antennas.
static const double MIN_SINGULAR_CONDITION_DB = 14;
static const double MIN_GAIN_CHANGE_DB = 1;
// No radio has more, so a link that would need it lacks something else.
static const double MAX_SNR_DB = 45;
// Of the disturbance that a link has room for. Packets can fail once its motion may take this
// share.
static const double MIN_BLAMED_SHARE = 0.36;

typedef struct {
    const stbc_burst* burst;
    const stbc_evidence* seen;
    double sample_rate;
    stbc_finding* findings;
    size_t count;
    bool decoded; // all its packets
} diagnosis;

// A cause, its set of antennas, and its figures or else {0}.
#define NAME(self, name, set, ...)                                                                 \
    add_finding(self, &(stbc_finding){name, .antennas = (set), .figures = {__VA_ARGS__}})
#define FIGURE(figure, number)                                                                     \
    {                                                                                              \
        figure, .value = (double)(number)                                                          \
    }

static void add_finding(diagnosis* self, const stbc_finding* finding)
{
    if (self->count == STBC_MAX_FINDINGS)
        return;
    stbc_finding* added = &self->findings[self->count++];
    *added = *finding;
    stbc_word_finding(finding, &(stbc_wording){0}, added->text, sizeof added->text);
}

static stbc_figure word_figure(const char* name, const char* word)
{
    stbc_figure figure = {.name = name};
    snprintf(figure.word, sizeof figure.word, "%s", word);
    return figure;
}

static double mean_snr_db(const stbc_evidence* seen)
{
    return stbc_decibels(seen->snr * 52 / 64);
}

static float largest(const float* values, int count, uint64_t set)
{
    float found = -INFINITY;
    for (int i = 0; i < count; i++)
        found = set >> i & 1 ? fmaxf(found, values[i]) : found;
    return found;
}

static void name_settings(diagnosis* self)
{
    const stbc_burst_format* sender = &self->seen->differing;
    stbc_finding finding = {.cause = "wrong_setting"};
    stbc_figure* next = finding.figures;
    const bool other_fec = stbc_is_known_version(sender->version);
    const stbc_figure numbers[] = {FIGURE("version", other_fec ? 0 : sender->version),
                                   FIGURE("tx", sender->tx), FIGURE("qam", sender->qam),
                                   FIGURE("data_matrices", sender->data_matrices)};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (numbers[i].value != 0)
            *next++ = numbers[i];
    if (sender->code)
        *next++ = word_figure("code", stbc_code_names[sender->code - 1]);
    if (sender->mapping)
        *next++ = word_figure("mapping", stbc_mapping_names[sender->mapping - 1]);
    if (other_fec)
        *next++ = word_figure("fec", stbc_fec_names[stbc_fec_of(sender)]);
    if (sender->rate.numerator) {
        next->name = "rate";
        snprintf(next->word, sizeof next->word, "%u/%u", sender->rate.numerator & 63U,
                 sender->rate.denominator & 63U);
    }
    add_finding(self, &finding);
}

static void name_antennas(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_burst* burst = self->burst;
    const uint64_t all = ~0ULL;
    if (seen->dead_rx)
        NAME(self, "dead_rx_antenna", seen->dead_rx,
             FIGURE("loss_db", fminf(largest(burst->power_db, seen->rx, all) -
                                         largest(burst->power_db, seen->rx, seen->dead_rx),
                                     99)));
    if (seen->dead_tx)
        NAME(self, "dead_tx_antenna", seen->dead_tx,
             FIGURE("loss_db", largest(burst->tx_gain_db, burst->tx, all) -
                                   largest(burst->tx_gain_db, burst->tx, seen->dead_tx)));
}

// Returns whether there is one.
static bool name_late_boards(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_board_fault *rx = &seen->late_rx, *tx = &seen->late_tx;
    if (tx->found)
        NAME(self, "misaligned", tx->antennas,
             FIGURE(tx->antennas ? "tx_late_samples" : "tx_apart_samples", tx->size));
    else if (rx->found && fabs(rx->size) < (double)self->burst->length / 2)
        NAME(self, "misaligned", rx->antennas,
             FIGURE(rx->size > 0 ? "late_samples" : "early_samples", fabs(rx->size)));
    else if (rx->found)
        NAME(self, "misaligned", rx->antennas, {0});
    else if (seen->skew > 0)
        NAME(self, "misaligned", 0, FIGURE("skew_samples", seen->skew),
             FIGURE("prefix", seen->format.prefix));
    else
        return false;
    return true;
}

static void name_unlocked_boards(diagnosis* self)
{
    const stbc_board_fault *rx = &self->seen->offset_rx, *tx = &self->seen->offset_tx;
    if (tx->found)
        NAME(self, "unlocked_boards", tx->antennas,
             FIGURE(tx->antennas ? "tx_offset_hz" : "tx_apart_hz", tx->size * self->sample_rate));
    else if (rx->found)
        NAME(self, "unlocked_boards",
             rx->size > 0 ? rx->antennas : stbc_all_of(self->seen->rx) & ~rx->antennas,
             FIGURE("offset_hz", fabs(rx->size) * self->sample_rate));
}

// These upset every other measurement. Returns whether there is one.
static bool name_disruptions(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const size_t before = self->count;
    if (seen->settling_db > 0)
        NAME(self, "gain_change", 0,
             FIGURE("change_db", fmax(seen->settling_db, seen->gain_change_db)));
    else if (seen->swapped_rx)
        NAME(self, "swapped_iq", seen->swapped_rx, {0});
    else if (seen->offset_tx.found || seen->far_rx)
        name_unlocked_boards(self);
    else if (!name_late_boards(self) && seen->stray_tx && !seen->break_symbol)
        NAME(self, "misaligned", seen->stray_tx,
             FIGURE("missing_tx", __builtin_popcountll(seen->stray_tx)));
    if (self->count == before && seen->break_symbol && !self->decoded)
        NAME(self, "dropped_samples", 0,
             FIGURE("samples", seen->break_symbol * (seen->format.fft_size + seen->format.prefix)));
    if (self->count == before && seen->collides)
        NAME(self, "another_sender", 0, {0});
    if (self->count == before && seen->deaf_rx)
        NAME(self, "deaf_antenna", seen->deaf_rx,
             FIGURE("level_dbfs", largest(self->burst->power_db, seen->rx, seen->deaf_rx)));
    return self->count > before;
}

static void name_interference(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_carriers* carriers = &seen->carriers;
    const size_t before = self->count;
    const double symbol_us =
        1e6 * (seen->format.fft_size + seen->format.prefix) / self->sample_rate;
    if (carriers->count)
        NAME(self, "carrier", 0,
             FIGURE("offset_khz", carriers->frequencies[0] * self->sample_rate / 1e3),
             FIGURE("level_db", stbc_decibels(carriers->carrier_power)),
             FIGURE(carriers->count > 1 ? "carriers" : NULL, carriers->count));
    if (carriers->neighbour_power > 0)
        NAME(self, "neighbour", 0, FIGURE("level_db", stbc_decibels(carriers->neighbour_power)));
    if (seen->narrowband_power > 0)
        NAME(self, "narrowband", 0,
             FIGURE("width_khz", seen->narrowband_width * self->sample_rate / 1e3),
             FIGURE("offset_khz", seen->narrowband_centre * self->sample_rate / 1e3),
             FIGURE("level_db", stbc_decibels(seen->narrowband_power)));
    if (seen->pulse_symbols)
        NAME(self, "hits", 0, FIGURE("duration_us", seen->pulse_symbols * symbol_us),
             FIGURE("level_db", stbc_decibels(seen->pulse_power)));
    // Distortion has directions too, and a weak one is hard to tell from it.
    if (self->count == before && seen->interferers && !seen->other_time.lag &&
        seen->interferer_power > fmax(seen->phase_noise, self->decoded ? STBC_LITTLE : 0))
        NAME(self, "interferer", 0, FIGURE("directions", seen->interferers),
             FIGURE("level_db", stbc_decibels(seen->interferer_power)));
}

// In radians a matrix.
static double channel_change(const diagnosis* self)
{
    const stbc_burst* burst = self->burst;
    return 2 * STBC_PI * burst->doppler * burst->tx *
           (self->seen->format.fft_size + self->seen->format.prefix) * sqrt(burst->moving_share);
}

// The share of the link's room for disturbance that its motion would take, with that Nd.
static double taken_by_motion(const diagnosis* self, int data_matrices)
{
    const stbc_evidence* seen = self->seen;
    const double margin_db =
        fmin(seen->noise_margin_db, stbc_ideal_margin_db(&seen->format, seen->rx, seen->snr));
    const double room = fmax(pow(10, margin_db / 10) - 1, 0.5) / seen->snr;
    return stbc_tracking_loss(stbc_fec_of(&self->seen->format), channel_change(self),
                              data_matrices) /
           room;
}

static void name_motion(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const bool too_noisy = taken_by_motion(self, seen->format.data_matrices) >= MIN_BLAMED_SHARE;
    if (!too_noisy && !stbc_outlasts_pilot(stbc_fec_of(&self->seen->format), channel_change(self),
                                           seen->format.data_matrices))
        return;
    int matrices = seen->format.data_matrices / 2;
    while (matrices > 0 &&
           (too_noisy ? taken_by_motion(self, matrices) > 1
                      : matrices > 1 && stbc_outlasts_pilot(stbc_fec_of(&self->seen->format),
                                                            channel_change(self), matrices)))
        matrices /= 2;
    NAME(self, "fast_channel", 0, FIGURE("doppler_hz", self->burst->doppler * self->sample_rate),
         FIGURE(matrices > 0 ? "data_matrices" : NULL, matrices));
}

static void name_scattering(diagnosis* self, double loss_db)
{
    NAME(self, "little_scattering", 0, FIGURE("condition_db", self->burst->condition_db),
         FIGURE("loss_db", loss_db), FIGURE("snr_db", mean_snr_db(self->seen)));
}

// Whether the receiver did less than the margin is predicted for.
static bool was_restrained(const stbc_effort* effort)
{
    return effort->at_limit || effort->cut_short || effort->other_detector;
}

// The SNR or the channel leaves less than that margin. Returns whether it does.
static bool name_shortage(diagnosis* self, double enough_db)
{
    const stbc_evidence* seen = self->seen;
    const double margin_db = seen->noise_margin_db, snr_db = mean_snr_db(seen);
    if (margin_db >= enough_db)
        return false;
    const int tx = self->burst->tx;
    const double ideal_db = stbc_ideal_margin_db(&seen->format, seen->rx, seen->snr);
    const double square_db = stbc_ideal_margin_db(&seen->format, tx, seen->snr);
    const bool hopeless = snr_db - margin_db > MAX_SNR_DB;
    if (seen->rx < tx &&
        (square_db > fmax(ideal_db + STBC_BLAMED_LOSS_DB, 0) || snr_db - ideal_db > MAX_SNR_DB))
        NAME(self, "too_few_rx_antennas", 0, FIGURE("tx_antennas", tx),
             FIGURE("rx_antennas", seen->rx));
    else if (ideal_db - margin_db > 2 * STBC_BLAMED_LOSS_DB && (ideal_db > 0 || hopeless))
        name_scattering(self, ideal_db - margin_db);
    else
        NAME(self, "low_snr", 0, FIGURE("snr_db", snr_db),
             FIGURE("needed_db", ceil(snr_db - fmin(margin_db, 0) + 0.5)));
    return true;
}

// Whether a disturbance, relative to the signal, costs enough to be blamed.
static bool matters(const stbc_evidence* seen, double power)
{
    return stbc_decibels(1 + power * seen->snr) > STBC_BLAMED_LOSS_DB;
}

// What comes with the signal: echoes, phase noise, motion, or else distortion. Returns whether one
// is to blame.
static bool name_distortion(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_burst* burst = self->burst;
    const double distortion = pow(10, burst->evm_db / 10) + seen->faint_distortion;
    const size_t before = self->count;
    const double echoes = fmax(seen->echo_power, seen->other_time.power);
    // A random walk leaks a sixth of its variance between the subcarriers, and a faster noise half.
    const double leak = seen->phase_noise / 2;
    if (matters(seen, echoes) && echoes > (1 - STBC_MOST) * distortion)
        NAME(self, "late_echoes", 0,
             FIGURE("span_samples",
                    fmax(burst->delay_span, seen->other_time.lag && !isnan(seen->other_time.delay)
                                                ? fabs(seen->other_time.delay) - seen->format.prefix
                                                : seen->format.prefix + 1)),
             FIGURE("prefix", seen->format.prefix));
    else if (matters(seen, leak) && leak > (1 - STBC_MOST) * distortion)
        NAME(self, "phase_noise", 0, FIGURE("degrees", sqrt(seen->phase_noise) * 180 / STBC_PI));
    else if (!seen->has_image)
        name_motion(self);
    if (self->count == before &&
        (matters(seen, distortion) || seen->has_image ||
         (seen->faint_distortion > 0 && self->seen->full_margin_db > 0 &&
          !was_restrained(&seen->effort))) &&
        self->seen->full_margin_db < 2 * STBC_MARGIN_ERROR_DB)
        NAME(self, "distortion", 0, FIGURE("distortion_db", stbc_decibels(distortion)),
             FIGURE("snr_db", mean_snr_db(seen)));
    return self->count > before;
}

static void explain_failure(diagnosis* self, bool faulty)
{
    const stbc_evidence* seen = self->seen;
    const double ideal_db = stbc_ideal_margin_db(&seen->format, seen->rx, seen->snr);
    const double snr_db = mean_snr_db(seen);
    const double margin_error_db =
        self->burst->tx == 2 ? STBC_MARGIN_ERROR_DB : STBC_BLAMED_LOSS_DB;
    if (!seen->tracked_rx) {
        // The receiver has not locked on, so the other figures mean little.
        if (!faulty)
            name_motion(self);
    } else if (-stbc_decibels(1 - seen->rounding_share) > STBC_BLAMED_LOSS_DB && seen->coarse &&
               seen->noise_margin_db < 2 * STBC_MARGIN_ERROR_DB && !faulty) {
        NAME(self, "quantisation", seen->coarse, FIGURE("steps", seen->steps),
             FIGURE("percent", 100 * seen->rounding_share));
    } else if (faulty) {
        // Missing antennas and nulled directions lower the rank too, and a fault can hide some SNR.
        if (ideal_db < -STBC_MARGIN_ERROR_DB && seen->rx >= self->burst->tx && !seen->dead_tx &&
            seen->gain_change_db < MIN_GAIN_CHANGE_DB)
            NAME(self, "low_snr", 0, FIGURE("snr_db", snr_db),
                 FIGURE("least_needed_db", ceil(snr_db - ideal_db + 0.5)));
    } else if ((seen->other_time.lag || !name_shortage(self, -STBC_BLAMED_LOSS_DB)) &&
               !name_distortion(self) &&
               !name_shortage(self, was_restrained(&seen->effort) ? 0 : margin_error_db) &&
               (seen->rx < self->burst->tx ||
                self->burst->condition_db >
                    MIN_SINGULAR_CONDITION_DB + 2 * stbc_decibels(self->burst->tx))) {
        // The margin of a nearly singular channel is too hopeful.
        name_shortage(self, was_restrained(&seen->effort) ? 0 : INFINITY);
    }
}

static bool was_misread(const diagnosis* self)
{
    const stbc_burst_format* heard = &self->seen->sender;
    return heard->version && stbc_header_word(heard) != stbc_header_word(&self->seen->format);
}

// A limit is blamed only if more work might have decoded the burst.
static void name_limits(diagnosis* self, size_t faults_before)
{
    const stbc_effort* effort = &self->seen->effort;
    const stbc_figure margin = FIGURE("margin_db", self->seen->full_margin_db);
    const bool only_noisy = self->count == faults_before ||
                            strcmp(self->findings[self->count - 1].cause, "low_snr") == 0;
    if (!only_noisy || margin.value < -STBC_BLAMED_LOSS_DB || effort->cut_short)
        return;
    if (effort->other_detector)
        NAME(self, "detector", 0, word_figure("detector", effort->detector), margin);
    else if (effort->at_limit)
        NAME(self, "round_limit", 0, FIGURE("rounds", effort->rounds), margin);
}

static void name_faults(diagnosis* self, const stbc_packet_counts* packets)
{
    const stbc_burst* burst = self->burst;
    const stbc_evidence* seen = self->seen;
    if (burst->faults & STBC_FAULT_WRONG_SETTING)
        name_settings(self);
    const size_t before = self->count;
    if (burst->faults & STBC_FAULT_CUT)
        NAME(self, "cut", 0, {0});
    if (burst->faults & STBC_FAULT_OVERFLOW)
        NAME(self, "dropped_samples", 0, {0});
    if (seen->clipped)
        NAME(self, "clipping", seen->clipped,
             FIGURE("percent", 100 * largest(burst->clipping, seen->rx, seen->clipped)));
    if (burst->faults & (STBC_FAULT_CUT | STBC_FAULT_OVERFLOW) || was_misread(self) ||
        name_disruptions(self))
        return;
    name_antennas(self);
    name_unlocked_boards(self);
    if (seen->gain_change_db >= MIN_GAIN_CHANGE_DB)
        NAME(self, "gain_change", 0, FIGURE("change_db", seen->gain_change_db));
    else
        name_interference(self);
    if (seen->effort.unsuitable || (packets ? packets->bad == 0 : self->seen->full_margin_db >= 0))
        return;
    const size_t faults = self->count;
    explain_failure(self, faults > before);
    name_limits(self, faults);
    if (self->count == before && !seen->effort.cut_short)
        NAME(self, "unknown", 0, FIGURE("snr_db", mean_snr_db(seen)),
             FIGURE("margin_db", self->seen->full_margin_db));
}

size_t stbc_diagnose(const stbc_burst* burst, const stbc_packet_counts* packets, double sample_rate,
                     stbc_finding* findings)
{
    const stbc_evidence* seen = burst->evidence;
    const stbc_effort* effort = &seen->effort;
    diagnosis self = {burst, seen, sample_rate, findings, 0, packets && packets->bad == 0};
    if (effort->unsuitable)
        NAME(&self, "detector", 0, word_figure("detector", effort->detector),
             FIGURE("tx_antennas", burst->tx), FIGURE("qam", seen->format.qam));
    name_faults(&self, packets);
    if (effort->bursts_skipped)
        NAME(&self, "too_slow", 0, FIGURE("bursts_skipped", effort->bursts_skipped));
    else if (effort->cut_short && packets && packets->bad > 0)
        NAME(&self, "too_slow", 0, FIGURE("rounds", effort->rounds),
             FIGURE(seen->full_margin_db < -STBC_MARGIN_ERROR_DB ? "margin_db" : NULL,
                    seen->full_margin_db));
    return self.count;
}

stbc_finding stbc_diagnose_silence(const stbc_silence* silence, double sample_rate)
{
    stbc_finding finding;
    diagnosis self = {.findings = &finding};
    const stbc_figure seconds = FIGURE("seconds", (double)silence->samples / sample_rate);
    if (silence->fft_size && silence->fft_size != silence->own_fft_size)
        NAME(&self, "other_waveform", 0, seconds, FIGURE("fft_size", silence->fft_size),
             FIGURE("own_fft_size", silence->own_fft_size));
    else if (silence->fft_size || isnan(silence->power_db))
        NAME(&self, silence->fft_size ? "other_waveform" : "no_signal", 0, seconds);
    else if (silence->power_db > -300)
        NAME(&self, "no_signal", 0, seconds, FIGURE("level_dbfs", silence->power_db));
    else
        NAME(&self, "no_signal", 0, FIGURE("constant_seconds", seconds.value));
    return finding;
}
