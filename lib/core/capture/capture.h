// SPDX-License-Identifier: GPL-3.0-or-later
// Measurements that guess how to read a foreign capture, and that draw it. They serve the Python
// package alone, so this header is not installed. Whatever creates or destroys here calls FFTW's
// planner. Samples that are not finite, or absurdly large, count as zeros.
#pragma once

#include <stbc/common.h>

typedef struct stbc_periodogram stbc_periodogram;

/** @param bins 2 to 2^20. */
STBC_API stbc_periodogram* stbc_periodogram_create(int bins, stbc_error* error);
STBC_API void stbc_periodogram_destroy(stbc_periodogram* periodogram);

/** The mean over the whole Hann windows that start every @p hop samples; zeros if none fits.
 * @param[out] powers [bins], from the lowest frequency up. They add up to the samples' power. */
STBC_API void stbc_periodogram_execute(stbc_periodogram* periodogram, const stbc_complex* samples,
                                       size_t count, size_t hop, double* powers);

/** The first of @p count spectra, [count][bins], that stands out. Each bin counts against its own
 * median, so a steady signal, however strong, hides nothing. @return 0 if memory runs out. */
STBC_API size_t stbc_first_loud_spectrum(const double* powers, size_t count, int bins);

/** Where an OFDM signal may lie in a capture. */
typedef struct {
    double strength; /**< In standard deviations of noise. */
    double ratio;    /**< The capture's sample rate over the signal's, to some parts in 1000. */
    double offset;   /**< Of its centre, as a share of the capture's rate. */
    int fft_size;
} stbc_band;

typedef struct {
    int min_fft_size, max_fft_size; /**< Powers of two, from 64 to 1024. */
    double min_ratio, max_ratio;    /**< From 0.5 to 16. */
} stbc_band_limits;

enum { STBC_MAX_BANDS = 40 };

typedef struct stbc_band_finder stbc_band_finder;

STBC_API stbc_band_finder* stbc_band_finder_create(const stbc_band_limits* limits,
                                                   stbc_error* error);
STBC_API void stbc_band_finder_destroy(stbc_band_finder* finder);

/** @param samples [antennas][count]
 * @param[out] bands [STBC_MAX_BANDS], the strongest first.
 * @return How many there are. */
STBC_API size_t stbc_band_finder_execute(stbc_band_finder* finder, const stbc_complex* samples,
                                         int antennas, size_t count, stbc_band* bands);

/** A fingerprint is the phase of each bin of a burst's first data samples. Two antennas that hear
 * the same data have like fingerprints, as their rows of the channel are never quite orthogonal in
 * a room. */
enum {
    STBC_FINGERPRINT_BINS = 2048,
    STBC_COHERENT_BINS = 32 /**< The channel is taken to be flat over so many. */
};

typedef struct stbc_fingerprinter stbc_fingerprinter;

STBC_API stbc_fingerprinter* stbc_fingerprinter_create(stbc_error* error);
STBC_API void stbc_fingerprinter_destroy(stbc_fingerprinter* fingerprinter);

/** Takes at most as many samples as there are bins. */
STBC_API void stbc_fingerprinter_execute(stbc_fingerprinter* fingerprinter,
                                         const stbc_complex* samples, size_t count,
                                         stbc_complex* fingerprint);

/** About 1 by chance, and STBC_COHERENT_BINS for the same data without noise.
 * @param lateness By how many samples the first was taken later in its burst than the second. */
STBC_API double stbc_fingerprint_coherence(const stbc_complex* first, const stbc_complex* second,
                                           double lateness);
