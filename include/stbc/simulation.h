// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * The error-rate loop: random bits through encoder, channel, estimator and decoder.
 *
 * Work is counted in trials: one frame, or with the turbo code as many as one codeword fills. Every
 * frame has its own channel. Trial i draws its bits, channels and noise from the seed and i alone.
 * So its errors are the same on any number of threads and in any order, and every SNR and detector
 * meets the same draws.
 */
#pragma once

#include <stbc/channel.h>

typedef struct stbc_simulation stbc_simulation;

typedef struct {
    stbc_fading fading;    /**< Given matrices are picked at random. */
    bool estimate_channel; /**< Send pilots and estimate; otherwise the decoder is told. */
    uint64_t seed;
    bool coded;        /**< With the turbo code, at the settings' rate and fec. */
    int codeword_bits; /**< The most message bits in a codeword: 40 to 6144, or 0 for 6144. */
    /** If coded: how often at most the detector runs, each time but the first with the turbo
     * decoder's output as its priors. Up to 100; 0 is 1. With more, this is the receiver's
     * exchange, and the last 32 bits of each message (at most half) are the CRC that ends it. */
    int rounds;
} stbc_scenario;

/** Reads all the settings but group_frames, check_packets, fft_size and prefix. */
STBC_API stbc_simulation* stbc_simulation_create(const stbc_settings* settings,
                                                 const stbc_scenario* scenario, stbc_error* error);
STBC_API void stbc_simulation_destroy(stbc_simulation* simulation);

/** Message bits, whose errors are counted. */
STBC_API size_t stbc_simulation_bits_per_trial(const stbc_simulation* simulation);

/** As stbc_decoder_detector(). */
STBC_API const char* stbc_simulation_detector(const stbc_simulation* simulation);

/** Runs trials @p first to first + count - 1 and writes their bit errors to @p errors [count].
 * @p snr_db is per receive antenna, averaged over the fading: the noise variance is
 * tx * (mean power of a channel entry) / SNR. */
STBC_API void stbc_simulation_execute(stbc_simulation* simulation, double snr_db, uint64_t first,
                                      size_t count, uint32_t* errors);
