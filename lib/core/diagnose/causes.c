// SPDX-License-Identifier: GPL-3.0-or-later
// The one place that turns measurements into causes, and causes into words.
#include <stbc/diagnosis.h>

#include "diagnose/advice.h"
#include "diagnose/evidence.h"
#include "support/numbers.h"

#include <stdarg.h>
#include <stdio.h>

// The margin is a prediction, and packets may still fail with this much of it.
static const double MARGIN_ERROR_DB = 2.5;
// What a channel must cost, against rich scattering, to be blamed.
static const double MIN_SCATTERING_LOSS_DB = 3;
// Over the condition of rich scattering, which grows in step with the antennas.
static const double MIN_SINGULAR_CONDITION_DB = 14;
// Likewise distortion and echoes, against noise alone.
static const double MIN_DISTORTION_LOSS_DB = 1.5;
static const double MIN_GAIN_CHANGE_DB = 1;
// Of the disturbance that a link has room for. Packets can fail once its motion may take this
// share.
static const double MIN_BLAMED_SHARE = 0.36;

typedef struct {
    const stbc_burst* burst;
    const stbc_evidence* seen;
    double sample_rate;
    stbc_finding* findings;
    size_t count;
} diagnosis;

__attribute__((format(printf, 3, 4))) static void say(diagnosis* self, const char* cause,
                                                      const char* format, ...)
{
    if (self->count == STBC_MAX_FINDINGS)
        return;
    stbc_finding* finding = &self->findings[self->count++];
    finding->cause = cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding->text, sizeof finding->text, format, arguments);
    va_end(arguments);
}

typedef struct {
    char text[128];
} phrase;

__attribute__((format(printf, 2, 3))) static void extend(phrase* words, const char* format, ...)
{
    const size_t length = strlen(words->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words->text + length, sizeof words->text - length, format, arguments);
    va_end(arguments);
}

// Such as "antennas 0, 4 to 7".
static phrase antennas(uint64_t set)
{
    phrase words = {""};
    extend(&words, set & (set - 1) ? "antennas" : "antenna");
    for (int first = 0, runs = 0; first < STBC_MAX_RX; first++) {
        if (!(set >> first & 1))
            continue;
        int last = first;
        while (last + 1 < STBC_MAX_RX && set >> (last + 1) & 1)
            last++;
        extend(&words, runs++ ? ", %d" : " %d", first);
        if (last > first)
            extend(&words, last > first + 1 ? " to %d" : ", %d", last);
        first = last;
    }
    return words;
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
    phrase flags = {""};
    if (sender->tx)
        extend(&flags, " --tx %d", sender->tx);
    if (sender->qam)
        extend(&flags, " --qam %d", sender->qam);
    if (sender->data_matrices)
        extend(&flags, " --data-matrices %d", sender->data_matrices);
    if (sender->code)
        extend(&flags, " --code %s", stbc_code_names[sender->code - 1]);
    if (sender->mapping)
        extend(&flags, " --mapping %s", stbc_mapping_names[sender->mapping - 1]);
    if (sender->rate.numerator)
        extend(&flags, " --rate %d/%d", sender->rate.numerator, sender->rate.denominator);
    say(self, "wrong_setting", "other link settings: the sender uses%s",
        sender->version ? " a later format, which needs a later gr-stbc" : flags.text);
}

static void name_antennas(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_burst* burst = self->burst;
    const uint64_t all = ~0ULL;
    if (seen->dead_rx)
        say(self, "dead_rx_antenna",
            "dead or very weak receive %s, with %.0f dB less power than the strongest: check the "
            "cable, the port and the gain",
            antennas(seen->dead_rx).text,
            fminf(largest(burst->power_db, seen->rx, all) -
                      largest(burst->power_db, seen->rx, seen->dead_rx),
                  99));
    if (seen->dead_tx)
        say(self, "dead_tx_antenna",
            "dead or very weak transmit %s, %.0f dB below the strongest: check the cable, the port "
            "and the gain",
            antennas(seen->dead_tx).text,
            largest(burst->tx_gain_db, burst->tx, all) -
                largest(burst->tx_gain_db, burst->tx, seen->dead_tx));
    if (seen->board_offset > 0)
        say(self, "unlocked_boards",
            "the receiving boards are not locked together: the frequency of %s is %.0f Hz above "
            "the others'. Give all boards one 10 MHz reference",
            antennas(seen->offset_rx).text, seen->board_offset * self->sample_rate);
}

// These upset every other measurement. Returns whether there is one.
static bool name_disorder(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const size_t before = self->count;
    const char* const advice = "Start all boards on one PPS edge";
    if (seen->swapped_rx)
        say(self, "swapped_iq",
            "I and Q are swapped on receive %s, where the preamble shows only when they are "
            "swapped back: correct that in the radio or the file",
            antennas(seen->swapped_rx).text);
    if (seen->shifted_rx && seen->rx_shift < (double)self->burst->length / 2)
        say(self, "misaligned",
            "the receive antennas are not aligned in time: the burst comes %.0f samples %s on %s. "
            "%s",
            fabs(seen->rx_shift), seen->rx_shift > 0 ? "later" : "earlier",
            antennas(seen->shifted_rx).text, advice);
    else if (seen->shifted_rx)
        say(self, "misaligned",
            "the receive antennas are not aligned in time: bursts come at other times on %s. %s",
            antennas(seen->shifted_rx).text, advice);
    else if (seen->skew > 0)
        say(self, "misaligned",
            "the antennas are not aligned in time: their delays differ by %.0f samples, which do "
            "not fit in the prefix of %d. %s, or raise --prefix at both ends",
            seen->skew, seen->format.prefix, advice);
    else if (seen->stray_tx)
        say(self, "misaligned",
            "the pilot lacks transmit %s, while as much power is unexplained: the sender's boards "
            "may not be aligned in time. %s",
            antennas(seen->stray_tx).text, advice);
    if (self->count == before && seen->break_symbol)
        say(self, "dropped_samples",
            "the burst breaks off after %d samples: samples were dropped, at the receiver or the "
            "sender. Lower the sample rate or the computer's load",
            seen->break_symbol * (seen->format.fft_size + seen->format.prefix));
    if (seen->collides)
        say(self, "another_sender",
            "another sender: two bursts of this waveform overlap in time. Let one send at a time, "
            "or move one to another frequency");
    if (self->count == before && seen->deaf_rx)
        say(self, "deaf_antenna",
            "there is power on receive %s (%.0f dBFS), but not this burst: check the frequency, "
            "the timing and what is connected",
            antennas(seen->deaf_rx).text, largest(self->burst->power_db, seen->rx, seen->deaf_rx));
    return self->count > before;
}

static void name_interference(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const stbc_carriers* carriers = &seen->carriers;
    const size_t before = self->count;
    const char* const advice = "If packets fail, move to another frequency";
    if (carriers->count)
        say(self, "carrier",
            "interference from %s %+.1f kHz from the centre, %+.0f dB against the signal; it is "
            "filtered out. %s",
            carriers->count > 1 ? "steady carriers, the strongest" : "a steady carrier",
            carriers->frequencies[0] * self->sample_rate / 1e3,
            stbc_decibels(carriers->carrier_power), advice);
    if (carriers->neighbour_power > 0)
        say(self, "neighbour",
            "interference beside the band, %+.0f dB against the signal; it is filtered out. %s",
            stbc_decibels(carriers->neighbour_power), advice);
    if (self->count == before && seen->noisy_subcarriers && !seen->pulse_symbols)
        say(self, "narrowband",
            "narrowband interference on %d subcarriers, up to %.0f dB above the others' noise. %s, "
            "or "
            "lower the code rate",
            seen->noisy_subcarriers, stbc_decibels(seen->worst_subcarrier), advice);
    if (seen->pulse_symbols)
        say(self, "hits",
            "impulsive interference, for %.0f us of the burst and up to %+.0f dB against the "
            "signal. %s, or add a receive antenna",
            1e6 * seen->pulse_symbols * (seen->format.fft_size + seen->format.prefix) /
                self->sample_rate,
            stbc_decibels(seen->pulse_power), advice);
    if (self->count == before && seen->interferers)
        say(self, "interferer",
            "steady wideband interference from %d direction%s, %+.0f dB against the signal; "
            "nulling costs an antenna for each. %s, or add receive antennas",
            seen->interferers, seen->interferers > 1 ? "s" : "",
            stbc_decibels(seen->interferer_power), advice);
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
    return stbc_tracking_loss(channel_change(self), data_matrices) / room;
}

static void name_motion(diagnosis* self)
{
    const stbc_evidence* seen = self->seen;
    const bool too_noisy = taken_by_motion(self, seen->format.data_matrices) >= MIN_BLAMED_SHARE;
    if (!too_noisy && !stbc_outlasts_pilot(channel_change(self), seen->format.data_matrices))
        return;
    int matrices = seen->format.data_matrices / 2;
    while (matrices > 0 &&
           (too_noisy ? taken_by_motion(self, matrices) > 1
                      : matrices > 1 && stbc_outlasts_pilot(channel_change(self), matrices)))
        matrices /= 2;
    phrase advice = {""};
    if (matrices > 0)
        extend(&advice, "Send with Nd = %d (--data-matrices)", matrices);
    else
        extend(&advice, "No Nd would do, not even 1: use fewer transmit antennas, a lower QAM or a "
                        "higher sample rate");
    say(self, "fast_channel",
        "the channel changes too fast, with a Doppler shift of %.0f Hz: something moves, or the "
        "sender's boards are not locked. %s",
        self->burst->doppler * self->sample_rate, advice.text);
}

static void name_scattering(diagnosis* self, double loss_db)
{
    say(self, "little_scattering",
        "too little scattering: the channel's condition is %.0f dB, which costs at least %.0f dB "
        "of an SNR of %.1f dB. Spread the antennas out, add receive antennas, or send from fewer",
        self->burst->condition_db, loss_db, mean_snr_db(self->seen));
}

static void explain_failure(diagnosis* self, size_t faults_before)
{
    const stbc_evidence* seen = self->seen;
    const stbc_burst* burst = self->burst;
    const bool faulty = self->count > faults_before;
    const double ideal_db = stbc_ideal_margin_db(&seen->format, seen->rx, seen->snr);
    // Missing antennas and nulled directions lower the rank too.
    const double margin_db = faulty ? ideal_db : seen->noise_margin_db;
    const double snr_db = mean_snr_db(seen);
    if (margin_db < MARGIN_ERROR_DB && ideal_db - margin_db > MIN_SCATTERING_LOSS_DB &&
        ideal_db > 0)
        name_scattering(self, ideal_db - margin_db);
    else if (margin_db < (faulty ? 0 : MARGIN_ERROR_DB))
        say(self, "low_snr",
            "too little SNR: the bursts are too noisy at %.1f dB, where this link needs %s %.0f "
            "dB. Raise the gain, add receive antennas, or lower the QAM or the code rate",
            snr_db, faulty ? "at least" : "about", ceil(snr_db - fmin(margin_db, 0) + 0.5));
    if (faulty || margin_db < 0)
        return;
    const double echo_loss_db = stbc_decibels(1 + seen->echo_power * seen->snr);
    const double loss_db = seen->noise_margin_db - burst->margin_db;
    const bool distorted =
        loss_db > MIN_DISTORTION_LOSS_DB && burst->margin_db < 2 * MARGIN_ERROR_DB;
    if (distorted && echo_loss_db > fmax(MIN_DISTORTION_LOSS_DB, loss_db / 2)) {
        say(self, "late_echoes",
            "echoes beyond the prefix: the paths span at least %.0f samples, and the prefix is %d. "
            "Raise --prefix and --fft-size at both ends",
            burst->delay_span, seen->format.prefix);
        return;
    }
    const size_t before = self->count;
    name_motion(self);
    if (self->count == before && distorted &&
        stbc_decibels(1 + pow(10, burst->evm_db / 10) * seen->snr) > MIN_DISTORTION_LOSS_DB)
        say(self, "distortion",
            "distortion that comes with the signal: the EVM is %.0f dB at an SNR of %.1f dB. Lower "
            "the sender's amplitude or gain, calibrate the radios' IQ balance, or lower the QAM",
            burst->evm_db, snr_db);
    // The margin of a nearly singular channel is too hopeful.
    if (self->count == faults_before &&
        burst->condition_db > MIN_SINGULAR_CONDITION_DB + 2 * stbc_decibels(burst->tx))
        name_scattering(self, ideal_db - margin_db);
}

static bool was_misread(const diagnosis* self)
{
    const stbc_burst_format* heard = &self->seen->sender;
    return heard->version && stbc_header_word(heard) != stbc_header_word(&self->seen->format);
}

size_t stbc_diagnose(const stbc_burst* burst, const stbc_packet_counts* packets, double sample_rate,
                     stbc_finding* findings)
{
    const stbc_evidence* seen = burst->evidence;
    diagnosis self = {burst, seen, sample_rate, findings, 0};
    if (burst->faults & STBC_FAULT_WRONG_SETTING)
        name_settings(&self);
    const size_t before = self.count;
    if (burst->faults & STBC_FAULT_CUT)
        say(&self, "cut", "the input ends inside the burst");
    if (burst->faults & STBC_FAULT_OVERFLOW)
        say(&self, "dropped_samples",
            "samples were dropped inside the burst, going by their time stamps. Lower the sample "
            "rate or the computer's load");
    if (seen->clipped)
        say(&self, "clipping",
            "clipping on receive %s, of up to %.1f%% of the values: lower the gain",
            antennas(seen->clipped).text, 100 * largest(burst->clipping, seen->rx, seen->clipped));
    if (burst->faults & (STBC_FAULT_CUT | STBC_FAULT_OVERFLOW) || was_misread(&self) ||
        name_disorder(&self))
        return self.count;
    name_antennas(&self);
    if (seen->gain_change_db >= MIN_GAIN_CHANGE_DB)
        say(&self, "gain_change",
            "the gain changes by %.1f dB inside the burst: it steps, or is still settling. Turn "
            "automatic gain control off, or send more padding",
            seen->gain_change_db);
    else
        name_interference(&self);
    if (packets ? packets->bad == 0 : burst->margin_db >= 0)
        return self.count;
    explain_failure(&self, before);
    if (self.count == before)
        say(&self, "unknown",
            "the cause is unknown: packets fail with an SNR of %.1f dB and a margin of %.0f dB, "
            "and no measurement shows a fault",
            mean_snr_db(seen), burst->margin_db);
    return self.count;
}

stbc_finding stbc_diagnose_silence(const stbc_silence* silence, double sample_rate)
{
    stbc_finding finding;
    diagnosis self = {.findings = &finding};
    const double seconds = (double)silence->samples / sample_rate;
    if (silence->fft_size && silence->fft_size != silence->own_fft_size)
        say(&self, "other_waveform",
            "no signal of this waveform in %.2g s, but an OFDM signal with an FFT size of %d, and "
            "this "
            "receiver's is %d: set the sender's FFT size and prefix",
            seconds, silence->fft_size, silence->own_fft_size);
    else if (silence->fft_size)
        say(&self, "other_waveform",
            "no signal of this waveform in %.2g s, but an OFDM signal of this FFT size: it is too "
            "weak, its "
            "prefix differs, "
            "I and Q are swapped, or it is another system's",
            seconds);
    else if (silence->power_db > -300)
        say(&self, "no_signal",
            "no signal of this waveform in %.2g s, at a level of %.0f dBFS: check the sender, the "
            "frequency, the sample rate and the gain",
            seconds, silence->power_db);
    else
        say(&self, "no_signal",
            isnan(silence->power_db) ? "no signal of this waveform in %.2g s"
                                     : "no signal in %.2g s: the samples do not change",
            seconds);
    return finding;
}
