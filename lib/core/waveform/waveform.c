// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/waveform.h"

#include "support/checks.h"
#include "support/numbers.h"
#include "support/sequence.h"

enum { MAX_SAMPLES = 1 << 25 };

int stbc_burst_frames(const stbc_settings* settings)
{
    return settings->fft_size / 64 * STBC_SEGMENT_SUBCARRIERS;
}

int stbc_frame_tone(const stbc_settings* settings, int frame)
{
    // Outward from DC, every twelve data subcarriers have a tracking pilot in their middle.
    const int half = stbc_burst_frames(settings) / 2;
    const int outward = frame < half ? half - 1 - frame : frame - half;
    const int distance = 1 + outward + (outward + 6) / 12;
    return frame < half ? -distance : distance;
}

static int fitting_symbols(int antennas, int symbol_length)
{
    return (int)stbc_min(MAX_SAMPLES / antennas / symbol_length, STBC_MAX_SYMBOLS);
}

static bool check_length(const stbc_burst_format* format, int rx, stbc_error* error)
{
    const int symbols =
        fitting_symbols((int)stbc_max(rx, format->tx), format->fft_size + format->prefix);
    const int most = (symbols - STBC_PREAMBLE_SYMBOLS) / format->tx - 1;
    if (format->data_matrices >= 1 && format->data_matrices <= most)
        return true;
    stbc_fail(error, STBC_BAD_SETTING,
              "data_matrices is %d; allowed in a burst with these antennas and fft_size: 1 to %d",
              format->data_matrices, most);
    return false;
}

static float sign_at(stbc_sequence sequence, int index)
{
    return stbc_sequence_at(sequence, index) >> 31 ? -1 : 1;
}

bool stbc_waveform_init(stbc_waveform* w, const stbc_burst_format* format, int rx,
                        stbc_error* error)
{
    if (!stbc_check_range("rx", rx, 1, STBC_MAX_RX, error) ||

        !stbc_check_range("prefix", format->prefix, 4, format->fft_size / 2, error) ||
        !check_length(format, rx, error))
        return false;
    *w = (stbc_waveform){format->tx, rx, format->fft_size, format->prefix,
                         .symbol_length = format->fft_size + format->prefix};
    stbc_waveform_set_burst(w, format->tx, format->data_matrices);
    w->max_tx = w->tx;
    w->max_symbols = w->symbols;

    const int edge = w->fft_size / 64 * 26;
    for (int frequency = -edge; frequency <= edge; frequency++) {
        if (frequency == 0)
            continue;
        if (frequency !=
            stbc_frame_tone(&(stbc_settings){.fft_size = w->fft_size}, w->data_subcarriers))
            w->tracking[w->tracking_pilots++] = w->subcarriers;
        else
            w->data[w->data_subcarriers++] = w->subcarriers;
        w->subcarrier_signs[w->subcarriers] =
            sign_at(STBC_SEQUENCE_SUBCARRIER_SIGNS, w->subcarriers);
        w->frequencies[w->subcarriers++] = frequency;
    }
    for (int m = 0; m < STBC_MAX_SYMBOLS; m++)
        w->symbol_signs[m] = m == 2                      ? -1
                             : m < STBC_PREAMBLE_SYMBOLS ? 1
                                                         : sign_at(STBC_SEQUENCE_SYMBOL_SIGNS, m);
    return true;
}

void stbc_waveform_allow_any_burst(stbc_waveform* w, int max_tx)
{
    w->max_tx = max_tx;
    w->max_symbols = fitting_symbols(w->rx, w->symbol_length);
}

bool stbc_waveform_has_room(const stbc_waveform* w, int tx, int data_matrices)
{
    return tx <= w->max_tx && STBC_PREAMBLE_SYMBOLS + (1 + data_matrices) * tx <= w->max_symbols;
}

void stbc_waveform_set_burst(stbc_waveform* w, int tx, int data_matrices)
{
    w->tx = tx;
    w->frame_symbols = (1 + data_matrices) * tx;
    w->symbols = STBC_PREAMBLE_SYMBOLS + w->frame_symbols;
}

double complex stbc_preamble_value(const stbc_waveform* waveform, int subcarrier, int antenna)
{
    const uint32_t phase = stbc_sequence_at(
        STBC_SEQUENCE_WEIGHTS, subcarrier / STBC_RUN_SUBCARRIERS * STBC_MAX_TX + antenna);
    return waveform->subcarrier_signs[subcarrier] * stbc_phasor(phase * 0x1p-32);
}

double complex stbc_frame_phasor(const stbc_waveform* waveform, int subcarrier)
{
    const double frequency = waveform->frequencies[subcarrier];
    return stbc_phasor(frequency * frequency / (2 * waveform->fft_size));
}
