// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * A MIMO channel between two real radios. In order: the sender's amplifiers, delays and gains,
 * multipath with Doppler, the receiver's delays and clock, its carrier offset and phase noise,
 * interferers, its gains and IQ imbalance, DC and noise. Delays are in samples and frequencies in
 * cycles per sample. Fractional delays are accurate to -50 dB within 41% of the sample rate either
 * side of DC.
 */
#pragma once

#include <stbc/channel.h>

enum { STBC_MAX_PATHS = 32, STBC_MAX_INTERFERERS = 8, STBC_RADIO_BLOCK = 32 };

/** Another signal, from one place: it has a random gain to each receive antenna. */
typedef struct {
    double power;       /**< While it is on: the mean over the antennas. */
    double frequency;   /**< Of its centre: -0.5 to 0.5. */
    double bandwidth;   /**< Of its noise, up to 1. With 0 it is a carrier. */
    int64_t on, period; /**< In samples. With a period of 0 it is always on. */
} stbc_interferer;

/** All zeros, or a NULL pointer, means one path that never changes, and no fault. */
typedef struct {
    int paths;                            /**< Up to 32; each has its own matrix from the fading. */
    double path_delays[STBC_MAX_PATHS];   /**< 0 to 1000, as are the antennas' delays. */
    double path_gains_db[STBC_MAX_PATHS]; /**< Relative: the paths' total power is 1. */
    double tx_delays[STBC_MAX_TX];
    double rx_delays[STBC_MAX_RX];
    double tx_gains_db[STBC_MAX_TX]; /**< -400 to 100. */
    double rx_gains_db[STBC_MAX_RX]; /**< On the signal; not on DC or noise. */
    double carrier_offset;           /**< -0.5 to 0.5. */
    double clock_offset; /**< In ppm, -200 to 200; positive if the sender's clock is the faster. */
    double dc_power;     /**< On each antenna, with a random phase. */
    double linewidth;    /**< Of the phase noise that all antennas share: full width, 0 to 0.1. */
    /** Each entry of each path turns at this times the cosine of a random angle: 0 to 0.005. */
    double doppler;
    /** Samples between draws. With 0 there is one draw, and a random one is
     * scaled to unit mean power, so that the SNR is exact. */
    int64_t coherence;
    /** If not NULL, the fading's matrices are one frequency response, and these [matrix_count] are
     * its frequencies, rising. It is fitted within +-0.5 with 32 taps, scaled to unit mean power,
     * which take the place of the paths. Frequencies more than 1/32 apart are interpolated first.
     */
    const double* frequencies;

    /** The power of a line of sight over that of all the paths. It has the first path's delay, 0.7
     * of the Doppler, and the matrix of a plane wave between two lines of antennas. */
    double rician_factor;
    double iq_image; /**< The power of each receive antenna's mirror image over its signal's: up
                        to 1. */
    /** The magnitude at which the sender's amplifiers saturate, in Rapp's model with a smoothness
     * of 3. With 0 they are linear. */
    double saturation;
    int interferer_count;
    stbc_interferer interferers[STBC_MAX_INTERFERERS];

    /** If not NULL, the fading's matrices are the gains of paths or taps, and these
     * [matrix_count][rx][tx] are their delays, which span at most 1000. They are scaled to unit
     * mean power within +-0.41, and take the place of the paths. */
    const double* delays;
    /** If not 0, the fading's matrices are so many channels, one after the other: each a matrix, a
     * response at the same frequencies, or paths. They are scaled together. The channel moves
     * evenly from each to the next, and from the last back to the first. Responses are matched to
     * each other in phase and timing. */
    size_t snapshots;
    const double* times; /**< [snapshots], rising. The first is that of the first sample. */
} stbc_impairments;

typedef struct stbc_radio stbc_radio;

/** Reads tx and rx. The same seed gives the same output, however it is split into calls. */
STBC_API stbc_radio* stbc_radio_create(const stbc_settings* settings, const stbc_fading* fading,
                                       const stbc_impairments* impairments, uint64_t seed,
                                       stbc_error* error);
STBC_API void stbc_radio_destroy(stbc_radio* radio);

/** Takes @p count samples of the tx streams @p in. The output lags by less than three blocks.
 * @param out rx streams, with room for count + count / 1000 + 2 * STBC_RADIO_BLOCK samples.
 * @return How many samples were written to each. */
STBC_API size_t stbc_radio_execute(stbc_radio* radio, const stbc_complex* const* in, size_t count,
                                   double noise_variance, stbc_complex* const* out);

/** How many zeros must follow the input for all of it to come out. */
STBC_API size_t stbc_radio_tail(const stbc_radio* radio);

/** Drops the samples under way, for a new stream. Random draws go on from where they were. */
STBC_API void stbc_radio_reset(stbc_radio* radio);
