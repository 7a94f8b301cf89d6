// SPDX-License-Identifier: GPL-3.0-or-later
// Makes a foreign capture fit the receiver: it measures, resamples, converts and aligns. It serves
// the recording blocks alone, so this header is not installed. The create and destroy functions
// call FFTW's planner, but for the retuner's. The measurements take samples that are not finite, or
// absurdly large, for zeros.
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
enum { STBC_FINGERPRINT_BINS = 2048 };

typedef struct stbc_fingerprinter stbc_fingerprinter;

STBC_API stbc_fingerprinter* stbc_fingerprinter_create(stbc_error* error);
STBC_API void stbc_fingerprinter_destroy(stbc_fingerprinter* fingerprinter);

/** Takes at most as many samples as there are bins. */
STBC_API void stbc_fingerprinter_execute(stbc_fingerprinter* fingerprinter,
                                         const stbc_complex* samples, size_t count,
                                         stbc_complex* fingerprint);

typedef struct {
    int64_t first, end;
} stbc_span;

/** The bursts that one antenna has heard: at least one. */
typedef struct {
    const int64_t* times;             /**< [count], rising. */
    const stbc_complex* fingerprints; /**< [fingerprinted][STBC_FINGERPRINT_BINS] */
    size_t count;
    size_t fingerprinted; /**< So many of the first bursts; perhaps none. */
    stbc_span searched;   /**< The times at which a complete burst would have been found. */
} stbc_burst_list;

/** Finds by how many samples, within +-reach, the times of @p other are behind those of the @p
 * lists antennas that are @p aligned. @return false if no bursts come that near, or if it fills the
 * error. */
STBC_API bool stbc_find_shift(const stbc_burst_list* aligned, size_t lists,
                              const stbc_burst_list* other, int64_t reach, int64_t* shift,
                              stbc_error* error);

/** Cuts a link's band out of a capture. It keeps no state, so a recording can be read from any
 * place. */
typedef struct stbc_retuner stbc_retuner;

/** @param ratio The capture's samples for each of the link's: 0.5 to 1024.
 * @param offset The link's centre, in cycles per sample of the capture. */
STBC_API stbc_retuner* stbc_retuner_create(double ratio, double offset, stbc_error* error);
STBC_API void stbc_retuner_destroy(stbc_retuner* retuner);

/** The samples of the capture that these of the link need. */
STBC_API stbc_span stbc_retuner_reach(const stbc_retuner* retuner, stbc_span link);

/** @param capture [antennas][held], which covers that reach. @param out [antennas] of [link]. */
STBC_API void stbc_retune(const stbc_retuner* retuner, const stbc_complex* capture, stbc_span held,
                          size_t antennas, stbc_span link, stbc_complex* const* out);

/** How an I or Q value is stored. */
typedef struct {
    char kind; /**< 'f', 'i' or 'u' */
    int size;  /**< In bytes. */
    bool big_endian;
} stbc_value_format;

/** Writes samples @p first to first + count - 1 of the streams, interleaved, to @p bytes, which are
 * aligned for a double. For integers, +-1 is full scale; values beyond are limited, and NaN is
 * zero.
 * @param rows Room for count * antennas samples.
 * @return How many values were limited. */
STBC_API size_t stbc_interleave(const stbc_complex* const* streams, size_t antennas, size_t first,
                                size_t count, stbc_value_format format, stbc_complex* rows,
                                void* bytes);

/** From @p rows [count][antennas] to those samples of the streams. */
STBC_API void stbc_deinterleave(const stbc_complex* rows, size_t antennas, size_t first,
                                size_t count, stbc_complex* const* streams);
