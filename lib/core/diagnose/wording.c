// SPDX-License-Identifier: GPL-3.0-or-later
// The one place that puts causes into words. docs/diagnosis.md lists them.
#include "diagnose/summary.h"

#include "support/checks.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MAX_NAMES_SHOWN = 4 };

#define SHARE_PPS "Start all boards on one PPS edge"
#define SHARE_REFERENCE "Give all boards one 10 MHz reference"
#define TX_UNLOCKED "the transmitting boards are not locked together: "
#define TX_MISALIGNED "the transmit antennas are not aligned in time: "
#define MOVE "If packets fail, move to another frequency"
#define UNLOAD "Lower the sample rate or the computer's load"
#define TOO_SLOW "the computer is too slow: to keep up with the samples, "
#define SPEED_UP                                                                                   \
    "Raise {=threads}, or lower the sample rate or the computer's load. For a replay, turn "       \
    "{=keep_up} off"
#define MISALIGNED "the receive antennas are not aligned in time: "
#define FAST_CHANNEL                                                                               \
    "the channel changes too fast, with a Doppler shift of {doppler_hz} Hz: something moves, or "  \
    "the sender's boards are not locked. "
#define LOW_SNR "too little SNR: the bursts are too noisy at {snr_db:.1} dB, where this link needs "
#define RAISE_SNR " dB. Raise the gain, add receive antennas, or lower the QAM or the code rate"
#define STILL_FAILS                                                                                \
    ": bursts show when that is corrected ({bursts} found), but no packet decodes then either"
#define NO_WAVEFORM "no signal of this waveform in {seconds:g} s"

// A finding gets the first of its cause's sentences for which it has all the figures.
//   {name}  a figure: whole, or with :.1, :+.1, :+ or :g. With :s, an "s" unless it is 1.
//   {=name} a setting's name      {settings} all the figures, as settings
//   {rx}, {tx} the antennas       {files} their names alone
static const struct {
    const char *cause, *sentence;
} sentences[] = {
    {"wrong_setting",
     "other link settings: the sender uses format version {version}, which needs a later gr-stbc"},
    {"wrong_setting", "other link settings: the sender uses {settings}"},
    {"cut", "the input ends inside the burst"},
    {"dropped_samples",
     "the burst lacks samples that were dropped on receive {rx}, up to {lost_samples} of them"},
    {"dropped_samples", "the burst breaks off after {samples} samples: samples were dropped, at "
                        "the receiver or the sender. " UNLOAD},
    {"dropped_samples",
     "samples were dropped inside the burst, going by their time stamps. " UNLOAD},
    {"clipping", "clipping on receive {rx}, of up to {percent:.1}% of the values: lower the gain"},
    {"dead_rx_antenna", "dead or very weak receive {rx}, with {loss_db} dB less power than the "
                        "strongest: check the cable, the port and the gain"},
    {"dead_tx_antenna", "dead or very weak transmit {tx}, {loss_db} dB below the strongest: check "
                        "the cable, the port and the gain"},
    {"deaf_antenna", "there is power on receive {rx} ({level_dbfs} dBFS), but not this burst: "
                     "check the frequency, the timing and what is connected"},
    {"unlocked_boards", TX_UNLOCKED
     "the frequency of transmit {tx} is {tx_offset_hz:+} Hz from the others'. " SHARE_REFERENCE},
    {"unlocked_boards",
     TX_UNLOCKED "their frequencies are {tx_apart_hz} Hz apart. " SHARE_REFERENCE},
    {"unlocked_boards", "the receiving boards are not locked together: the frequency of {rx} is "
                        "{offset_hz} Hz above the others'. " SHARE_REFERENCE},
    {"swapped_iq", "I and Q are swapped on receive {rx}, where the preamble shows only when they "
                   "are swapped back: correct that in the radio or the file"},
    {"misaligned", "receive {rx} got {lost_samples} samples ahead of the others after {time_ms:.1} "
                   "ms, by dropping samples or starting late; they were aligned again. Start all "
                   "boards on one PPS edge, and lower the recorder's sample rate or load"},
    {"misaligned",
     TX_MISALIGNED "the burst comes about {tx_late_samples} samples later from {tx}. " SHARE_PPS},
    {"misaligned", TX_MISALIGNED "they send about {tx_apart_samples} samples apart. " SHARE_PPS},
    {"misaligned", MISALIGNED "the burst comes {late_samples} samples later on {rx}. " SHARE_PPS},
    {"misaligned",
     MISALIGNED "the burst comes {early_samples} samples earlier on {rx}. " SHARE_PPS},
    {"misaligned",
     "the antennas of one end are not aligned in time: their delays differ by {skew_samples} "
     "samples, which "
     "do not fit in the prefix of {prefix}. " SHARE_PPS ", or raise {=prefix} at both ends"},
    {"misaligned", "the pilot lacks transmit {tx}, {missing_tx} in all, while as much power is "
                   "unexplained: the sender's boards may differ in time or frequency. " SHARE_PPS
                   ", and give them one 10 MHz reference"},
    {"misaligned", MISALIGNED "bursts come at other times on {rx}. " SHARE_PPS},
    {"another_sender", "another sender: two bursts of this waveform overlap in time. Let one send "
                       "at a time, or move one to another frequency"},
    {"gain_change", "the gain changes by {change_db:.1} dB inside the burst: it steps, or is still "
                    "settling. Turn automatic gain control off, or send more padding"},
    {"carrier",
     "interference from steady carriers, the strongest {offset_khz:+.1} kHz from the centre, "
     "{carriers} in all and {level_db:+} dB against the signal; they are filtered out. " MOVE},
    {"carrier", "interference from a steady carrier {offset_khz:+.1} kHz from the centre, "
                "{level_db:+} dB against the signal; it is filtered out. " MOVE},
    {"neighbour",
     "interference beside the band, {level_db:+} dB against the signal; it is filtered out. " MOVE},
    {"narrowband",
     "narrowband interference about {width_khz} kHz wide, {offset_khz:+} kHz from the centre and "
     "{level_db:+} dB against the signal; it is nulled on its own subcarriers. " MOVE
     ", or lower the code rate"},
    {"hits", "impulsive interference: pulses for {duration_us} us of the burst, up to {level_db:+} "
             "dB against the signal. " MOVE ", or add a receive antenna"},
    {"interferer",
     "steady wideband interference from {directions} direction{directions:s}, {level_db:+} dB "
     "against the signal; nulling costs an antenna for each. " MOVE ", or add receive antennas"},
    {"fast_channel", FAST_CHANNEL "Send with Nd = {data_matrices} ({=data_matrices})"},
    {"fast_channel", FAST_CHANNEL "No Nd would do, not even 1: use fewer transmit antennas, a "
                                  "lower QAM or a higher sample rate"},
    {"little_scattering", "too little scattering: the channel's condition is {condition_db} dB, "
                          "which costs at least {loss_db} dB of an SNR of {snr_db:.1} dB. Spread "
                          "the antennas out, add receive antennas, or send from fewer"},
    {"low_snr", LOW_SNR "about {needed_db}" RAISE_SNR},
    {"low_snr", LOW_SNR "at least {least_needed_db}" RAISE_SNR},
    {"too_few_rx_antennas",
     "too few receive antennas: {rx_antennas} cannot separate {tx_antennas} transmit antennas at "
     "this QAM and code rate. Use more receive antennas, or send from fewer"},
    {"quantisation", "too little gain before the converter: on receive {rx}, the signal's RMS is "
                     "at most {steps:.1} steps, and quantisation makes {percent}% of the noise. "
                     "Raise the receiver's gain, or record with more bits"},
    {"phase_noise",
     "phase noise: the carrier's phase wanders by {degrees} degrees RMS from one symbol to the "
     "next. Check the radios' reference and its cables, or choose a smaller {=fft_size} or QAM"},
    {"late_echoes", "echoes beyond the prefix: the paths span at least {span_samples} samples, and "
                    "the prefix is {prefix}. Raise {=prefix} and {=fft_size} at both ends"},
    {"distortion", "distortion that comes with the signal, {distortion_db} dB against it at an SNR "
                   "of {snr_db:.1} dB. Lower the sender's amplitude or gain, calibrate the radios' "
                   "IQ balance, or lower the QAM"},
    {"too_slow", TOO_SLOW "bursts were skipped, {bursts_skipped} in a row. " SPEED_UP},
    {"too_slow", TOO_SLOW "bursts were given up after {rounds} round{rounds:s}. With a margin of "
                          "{margin_db} dB, more rounds would not have decoded them"},
    {"too_slow", TOO_SLOW "bursts were given up after {rounds} round{rounds:s}. " SPEED_UP},
    {"round_limit",
     "the round limit was reached: packets still fail after {rounds} round{rounds:s}, while the "
     "margin with all 40 is predicted to be {margin_db:.1} dB. Raise {=rounds}"},
    {"detector", "the detector {detector} cannot serve bursts from {tx_antennas} antennas with "
                 "{qam}-QAM, so they are not decoded. Set {=detector} to auto"},
    {"detector", "packets fail with the detector {detector}, while the margin with the default one "
                 "is predicted to be {margin_db:.1} dB. Set {=detector} to auto"},
    {"unknown", "the cause is unknown: packets fail with an SNR of {snr_db:.1} dB and a margin of "
                "{margin_db} dB, and no measurement shows a fault"},
    {"other_waveform",
     NO_WAVEFORM ", but an OFDM signal with an FFT size of {fft_size}, and this receiver's is "
                 "{own_fft_size}: set the sender's FFT size and prefix"},
    {"other_waveform",
     NO_WAVEFORM ", but an OFDM signal of this FFT size: it is too weak, its prefix differs, I and "
                 "Q are swapped, or it is another system's"},
    {"no_signal", NO_WAVEFORM ", at a level of {level_dbfs} dBFS: check the sender, the frequency, "
                              "the sample rate and the gain"},
    {"no_signal", "no signal in {constant_seconds:g} s: the samples do not change"},
    {"no_signal", NO_WAVEFORM},

    // These are found by whoever reads the files.
    {"file_not_running", "the burst is not complete in {files}, which started later or stopped "
                         "sooner than the other files"},
    {"empty_input", "no signal: the recording is empty"},
    {"zero_input", "no signal: the samples are all zero"},
    {"not_floats", "the values are too wild for a signal in {format}, and look like integers; but "
                   "nothing decodes in the other sample formats either"},
    {"input_swapped", "I and Q are swapped" STILL_FAILS},
    {"input_swapped", "I and Q are swapped: try {=swap_iq}"},
    {"input_not_swapped", "I and Q are not swapped" STILL_FAILS},
    {"input_not_swapped", "I and Q are not swapped: leave out {=swap_iq}"},
    {"wrong_fft_size", "other link settings" STILL_FAILS},
    {"wrong_fft_size", "other link settings: try {settings}"},
    {"wrong_format", "a wrong sample format" STILL_FAILS},
    {"wrong_format", "a wrong sample format: try {settings}"},
    {"wrong_antenna_count", "a wrong antenna count" STILL_FAILS},
    {"wrong_antenna_count", "a wrong antenna count: try {settings}"}};

typedef struct {
    const stbc_finding* finding;
    const stbc_wording* wording;
    char* text;
    size_t size;
} writer;

__attribute__((format(printf, 2, 3))) static void add(writer* self, const char* format, ...)
{
    const size_t length = strlen(self->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->text + length, self->size - length, format, arguments);
    va_end(arguments);
}

// Such as "antennas 0, 4 to 7".
static void add_antennas(writer* self)
{
    const uint64_t set = self->finding->antennas;
    add(self, set & (set - 1) ? "antennas" : "antenna");
    for (int first = 0, runs = 0; first < STBC_MAX_RX; first++) {
        if (!(set >> first & 1))
            continue;
        int last = first;
        while (last + 1 < STBC_MAX_RX && set >> (last + 1) & 1)
            last++;
        add(self, runs++ ? ", %d" : " %d", first);
        if (last > first)
            add(self, last > first + 1 ? " to %d" : ", %d", last);
        first = last;
    }
}

// Neighbouring antennas may be of one file.
static void add_rx_names(writer* self, const char* before, const char* after)
{
    const char* last = NULL;
    int count = 0;
    for (size_t r = 0; r < self->wording->rx_name_count && r < STBC_MAX_RX; r++) {
        const char* name = self->wording->rx_names[r];
        if (!(self->finding->antennas >> r & 1) || (last && strcmp(name, last) == 0))
            continue;
        if (++count <= MAX_NAMES_SHOWN)
            add(self, "%s%s", last ? ", " : before, name);
        last = name;
    }
    if (count > MAX_NAMES_SHOWN)
        add(self, " and %d more", count - MAX_NAMES_SHOWN);
    add(self, "%s", count ? after : "");
}

static void add_setting(writer* self, const char* name)
{
    add(self, "%s", self->wording->as_flags ? "--" : "");
    for (; *name; name++)
        add(self, "%c", self->wording->as_flags && *name == '_' ? '-' : *name);
}

static void add_figure(writer* self, const stbc_figure* figure, const char* style)
{
    const int decimals = strchr(style, '1') ? 1 : 0;
    if (*figure->word)
        add(self, "%s", figure->word);
    else if (*style == 's')
        add(self, "%s", figure->value == 1 ? "" : "s");
    else
        add(self,
            *style == 'g'   ? "%.*g"
            : *style == '+' ? "%+.*f"
                            : "%.*f",
            *style == 'g' ? 2 : decimals, figure->value);
}

// Returns false if it is a figure that the finding lacks.
static bool add_field(writer* self, const char* name, const char* style)
{
    const bool all = strcmp(name, "settings") == 0;
    const bool rx = strcmp(name, "rx") == 0;
    if (*name == '=') {
        add_setting(self, name + 1);
    } else if (strcmp(name, "files") == 0) {
        add_rx_names(self, "", "");
    } else if (rx || strcmp(name, "tx") == 0) {
        add_antennas(self);
        if (rx)
            add_rx_names(self, " (", ")");
    } else {
        const stbc_figure* figures = self->finding->figures;
        for (int i = 0; i < STBC_MAX_FIGURES && figures[i].name; i++) {
            if (all) {
                add(self, "%s", i == 0 ? "" : self->wording->as_flags ? " " : ", ");
                add_setting(self, figures[i].name);
                add(self, self->wording->as_flags ? " " : "=");
            }
            if (all || strcmp(name, figures[i].name) == 0)
                add_figure(self, &figures[i], style);
            if (strcmp(name, figures[i].name) == 0)
                return true;
        }
        return all;
    }
    return true;
}

static bool add_sentence(writer* self, const char* sentence)
{
    *self->text = '\0';
    for (const char* field; (field = strchr(sentence, '{')); sentence = strchr(field, '}') + 1) {
        char name[24] = "", style[4] = "";
        sscanf(field, "{%23[^:}]:%3[^}]", name, style);
        add(self, "%.*s", (int)(field - sentence), sentence);
        if (!add_field(self, name, style))
            return false;
    }
    add(self, "%s", sentence);
    return true;
}

bool stbc_word_finding(const stbc_finding* finding, const stbc_wording* wording, char* text,
                       size_t size)
{
    writer self = {finding, wording, text, size};
    for (int i = 0; i < STBC_COUNT_OF(sentences); i++)
        if (strcmp(sentences[i].cause, finding->cause) == 0 &&
            add_sentence(&self, sentences[i].sentence))
            return true;
    return false;
}
