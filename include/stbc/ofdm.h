// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * Bursts: one frame on each data subcarrier of an OFDM signal, behind a preamble.
 * lib/core/waveform/README.md defines them. A burst carries stbc_burst_frames() frames, laid out as
 * in pilot_inserter.h and estimator.h.
 *
 * The create and destroy functions here call FFTW's planner, which is not thread-safe. A program
 * that plans on several threads must keep those calls apart.
 */
#pragma once

#include <stbc/settings.h>
#include <stbc/turbo.h>

enum {
    STBC_FORMAT_VERSION = 3, /**< The latest. Only bursts with the fec "matched" have it. */
    /** What a header with the fec "lte" says. Version 2 changed only the packets. */
    STBC_BURST_VERSION = 1
};

/** Reads fft_size. 48 for every 64 of it. */
STBC_API int stbc_burst_frames(const stbc_settings* settings);

/** The frequency of the subcarrier that carries a burst's @p frame, in subcarrier spacings from DC.
 */
STBC_API int stbc_frame_tone(const stbc_settings* settings, int frame);

typedef struct stbc_modulator stbc_modulator;

/** Reads tx, data_matrices, fft_size and prefix; and code, qam, mapping, rate and fec, which go
 * into the header. A burst has at most 2048 symbols, and 2^25 samples over all antennas.
 * @param amplitude The RMS of each antenna: above 0, and at most 1. */
STBC_API stbc_modulator* stbc_modulator_create(const stbc_settings* settings, double amplitude,
                                               stbc_error* error);
STBC_API void stbc_modulator_destroy(stbc_modulator* modulator);

/** Samples of a burst, on each antenna. */
STBC_API size_t stbc_modulator_length(const stbc_modulator* modulator);

/** Turns one burst's frames, as the tx streams @p in, into the tx streams @p out [length].
 * @return How many I or Q values were limited to +-1. NaN is one, and becomes zero. */
STBC_API size_t stbc_modulator_execute(stbc_modulator* modulator, const stbc_complex* const* in,
                                       stbc_complex* const* out);

/** What a burst's header says of its sender's settings. */
typedef struct {
    /** STBC_BURST_VERSION with the fec "lte", and 3 with "matched". Any other needs a later
     * release. It is 0 if the header was too noisy to read. */
    int version;
    int tx, data_matrices, qam;
    const char* code;
    const char* mapping;
    stbc_rate rate;
    const char* fec; /**< NULL for an unknown version. */
} stbc_announcement;

enum {
    STBC_FAULT_WRONG_SETTING = 1, /**< The header differs from the receiver's settings. */
    STBC_FAULT_CLIPPING = 2,      /**< Over 0.1% of an antenna's values are at its limit. */
    STBC_FAULT_DEAD_RX = 4,       /**< An antenna has no power but noise, or is 20 dB down. */
    STBC_FAULT_DEAD_TX = 8,
    STBC_FAULT_SKEW = 16,         /**< The antennas of one end are not aligned in time. */
    STBC_FAULT_INTERFERENCE = 32, /**< Of any kind; stbc_diagnose() tells which. */
    STBC_FAULT_CUT = 64,          /**< The input ended inside the burst. */
    STBC_FAULT_OVERFLOW = 128     /**< For a caller who knows that samples are missing in it. */
};

/** A burst that was found. SNRs are signal over noise alone, in the whole sampled band, as a power
 * meter would give them; that on a subcarrier is 0.9 dB more. */
typedef struct {
    /** [frames][1 + data_matrices][rx][tx]. Antennas and subcarriers are scaled to equal noise, and
     * the whole to a channel of about unit power. */
    const stbc_complex* frames;
    double noise_variance;
    double pilot_noise_variance; /**< Less, where smoothing across subcarriers has helped. */

    int64_t start;         /**< The preamble's first sample, counted from the stream's. */
    size_t length;         /**< In samples. */
    double carrier_offset; /**< In cycles per sample. */
    double clock_offset;   /**< In ppm; positive if the sender's clock is the faster. */
    unsigned faults;
    stbc_announcement announcement;

    float snr_db[STBC_MAX_RX];
    float power_db[STBC_MAX_RX]; /**< Less DC, relative to a sample of magnitude 1. */
    float clipping[STBC_MAX_RX]; /**< The share of I and Q values at the antenna's limit. */
    float rx_delay[STBC_MAX_RX]; /**< In samples, relative to the mean. */
    float tx_delay[STBC_MAX_TX];
    float tx_gain_db[STBC_MAX_TX]; /**< Relative to the mean. */
    /** [rx][tx]: the mean over the subcarriers of |h|^2, with the estimate's noise. */
    float channel_power[STBC_MAX_RX * STBC_MAX_TX];
    /** [min(rx, tx)], falling: the mean over some subcarriers, for unit power and equal noise. */
    float singular_values[STBC_MAX_TX];
    float condition_db; /**< The first of them over the last. */

    int tx; /**< The transmit antennas that the burst was read with. */
    /** The largest Doppler shift in cycles per sample, or 0 if the channel did not measurably
     * change; and the share of its power that moves. */
    double doppler, moving_share;
    float delay_span; /**< In samples, from the first to the last path within 20 dB of the total. */
    /** Relative to the signal, and at least -60: all interference; and the distortion that comes
     * with the signal. Unlike an EVM, that leaves the noise out. */
    float interference_db, evm_db;
    /** By how much all disturbance could rise before packets fail, were the channel still. It
     * allows for the burst's fec, and for the rounds that this receiver has time for. */
    float margin_db;
    /** The fastest tx, qam, rate, fec and data_matrices that should arrive through this burst's
     * channel and disturbance. Its version is 0 if none would, or if a fault hides the channel. */
    stbc_announcement advice;
    stbc_announcement
        rate_advice; /**< Likewise, with the antennas and the fec that this burst had. */
    const struct stbc_evidence* evidence; /**< For stbc_diagnose(). */
    stbc_announcement fec_advice;         /**< As rate_advice, but with the better fec. */
} stbc_burst;

/** The samples since the last burst, or since the stream began. */
typedef struct {
    uint64_t samples;
    float power_db; /**< Less DC, relative to a sample of magnitude 1. */
    int fft_size;   /**< Of an OFDM signal in them, going by its prefixes; 0 if none shows. */
    int own_fft_size;
} stbc_silence;

typedef struct stbc_demodulator stbc_demodulator;

/** Reads what the modulator does, and rx. It finds carrier offsets up to 10% of the sample rate,
 * at any gain from 1e-15 to 1e15. Its results do not depend on how the input is split. */
STBC_API stbc_demodulator* stbc_demodulator_create(const stbc_settings* settings,
                                                   stbc_error* error);
STBC_API void stbc_demodulator_destroy(stbc_demodulator* demodulator);

/** Takes samples from the rx streams @p in, until @p count are taken or a burst is complete. After
 * a burst, call again even with no samples, as the next may be waiting.
 * @param[out] taken How many were taken.
 * @return The burst, valid until the next call; or NULL. */
STBC_API const stbc_burst* stbc_demodulator_execute(stbc_demodulator* demodulator,
                                                    const stbc_complex* const* in, size_t count,
                                                    size_t* taken);

/** At the end of a stream, call this until it gives NULL. The next sample starts a new stream. */
STBC_API const stbc_burst* stbc_demodulator_flush(stbc_demodulator* demodulator);

/** How many I or Q values so far were NaN, infinite or beyond 1e17, and were taken as zero. */
STBC_API uint64_t stbc_demodulator_bad_values(const stbc_demodulator* demodulator);

/** For when no bursts come. Call it before a flush. */
STBC_API stbc_silence stbc_demodulator_silence(const stbc_demodulator* demodulator);
