// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * The whole receiver: samples in, packets and reports out.
 *
 * It follows each burst's header, tracks the channel through the burst, and passes what the turbo
 * decoder learns back to the channel and the detector. Without keep_up, its results depend on the
 * samples alone: not on how they are split into calls, on timing, or on the number of threads.
 *
 * The create and destroy functions call FFTW's planner, as those of ofdm.h do.
 */
#pragma once

#include <stbc/format.h>
#include <stbc/ofdm.h>
#include <stbc/packets.h>

enum { STBC_FULL_ROUNDS = 40 }; /**< More gain nothing that can be measured. */

/** The default is off here, and follows the stream's tags in the GNU Radio block. */
typedef enum { STBC_KEEP_UP_DEFAULT, STBC_KEEP_UP_ON, STBC_KEEP_UP_OFF } stbc_keep_up;

/** How hard to try. As in format.h, zero is each field's default. */
typedef struct {
    size_t size;
    int rx; /**< Receive antennas: 1 to 64; by default the format's tx. */
    /** Bounds the work on a burst: the most rounds of detection and decoding after the linear
     * estimate, 1 to 1000. Tree searches count as rounds. By default STBC_FULL_ROUNDS; or, for the
     * detectors other than "auto" and "pda-fast", 3 (1 with pilots_only). */
    int rounds;
    int threads; /**< That decode bursts: 1 (the default: the caller's own) to 1024. */
    /** As in stbc_settings; by default "auto". A burst that is too large for "ml" is reported, and
     * not decoded. */
    const char* detector;
    bool pilots_only; /**< Do not learn the channel from the data. */
    bool estimates;   /**< Give each burst's symbols and channel. */
    bool thorough;    /**< Make those the best possible, even if the packets decode without. */
    /** Makes the default for rounds what two threads can do at 1.25 MS/s, up to 16x16, even if
     * every burst fails. It then depends on each burst's antennas and QAM. */
    bool live;
    /** In place of the measured one, for a channel of unit power; 0 to measure it. */
    double noise_variance;
    /** On: takes samples at least as fast as a radio gives them, however slow the decoding. Bursts
     * are then decoded on threads of their own, even with one, but on no more than there are cores.
     * Up to 0.25 s of samples wait for them. Once half of that is waiting, bursts get ever fewer
     * rounds, and once all is, they are skipped. */
    stbc_keep_up keep_up;
    double sample_rate; /**< For keep_up: 1 to 1e12 Hz; by default 1.25e6. */

    /** Gives each burst that has decoded a stbc_measurement. That is a second pass over the burst,
     * which does not change what is delivered. It is left out for a burst that is cut, and while
     * keep_up is short of time. Bursts of stbc_test_pattern() are always measured. */
    bool measure;
    bool matrices; /**< Measures every burst, and also gives the detector's inputs. */
    /** The byte stream that is being sent, or NULL. Every burst is measured against it. It must
     * stay valid until the receiver is destroyed. */
    const uint8_t* expected;
    size_t expected_size;
} stbc_receiver_options;

/** What the detector makes of a burst with no help from the turbo decoder. The channel is tracked
 * from the pilot and the detector's own decisions. */
typedef struct {
    stbc_announcement format; /**< That the burst was read with. */
    const char* detector;     /**< The receiver's; "pda-fast" for "auto". */
    size_t matrix_count;      /**< frames * data_matrices, in that order. */
    size_t bit_count;

    /** [matrix_count][tx * tx * log2(qam)], one per byte: what was sent. NULL if that is not known,
     * and then the rest of this group is zero. */
    const uint8_t* bits;
    size_t bit_errors;
    uint64_t squared_errors; /**< The sum over the matrices of their bit errors squared. */
    /** The error of the symbols behind an unbiased linear MMSE equaliser, noise included, relative
     * to the constellation's mean power. */
    float evm_db;

    /** It is a burst of the expected stream or of the test pattern. Error rates over such bursts
     * are unbiased, as they count also when no packet decodes. */
    bool is_expected;
    uint64_t offset; /**< If so, of its first byte. */

    /** With the option `matrices`, else NULL: what stbc_decoder_execute() would take for each
     * matrix. Interference has been suppressed, and the noise variance includes the channel's
     * error. */
    const stbc_complex *received, *channels; /**< [matrix_count][rx][tx] */
    const float* noise_variances;            /**< [matrix_count] */
} stbc_measurement;

/** What became of one burst. It and all that it points to are valid during the call only. */
typedef struct {
    const stbc_burst* burst; /**< It has no frames. */
    stbc_packet_counts packets;
    stbc_missed_pdus missed_pdus;
    int rounds; /**< 0 if the linear estimate was enough. */

    /** With the option `estimates`; else NULL. There is a frame on each data subcarrier. */
    const stbc_complex* symbols; /**< [frames][data_matrices][tx * tx], equalised. */
    size_t symbol_count;
    const stbc_complex* channel; /**< [frames][rx][tx] */
    size_t channel_count;

    int stream_id;        /**< Of its last good packet; -1 if it has none but fillers. */
    const char* detector; /**< That ran, or NULL. For "auto", the last of mmse, pda-fast and ml. */
    size_t searched_matrices; /**< That "auto" gave to the tree search, over all rounds. */
    bool cut_short;           /**< It was given up to keep up, */
    size_t bursts_skipped;    /**< and so many bursts right after it were not decoded at all. */

    /** With `channel`. At f cycles a sample from the link's centre, channel * gain * exp(j phase -
     * 2 pi j f delay) is the response from the transmitter's samples to the receiver's, times the
     * transmitter's amplitude. It is for a signal that is sent at burst->start, and for the
     * carrier's phase at that time. */
    float channel_gains[STBC_MAX_RX];
    double channel_delay, channel_phase; /**< In samples, and in radians. */

    const stbc_measurement* measurement; /**< NULL if the burst was not measured. */
} stbc_reception;

/** These are called on the caller's thread, burst by burst in order: deliver for what arrived, and
 * then report. Either may be NULL. */
typedef struct {
    stbc_deliver* deliver;
    void (*report)(void* context, const stbc_reception* reception);
    void* context;
} stbc_listener;

typedef struct stbc_receiver stbc_receiver;

/** Bursts must have the format's fft_size and prefix. They may have any number of transmit antennas
 * up to its tx or to rx, whichever is more. Its other fields are what is assumed until a header has
 * been read; a burst that differs in one that is not zero has STBC_FAULT_WRONG_SETTING, and is
 * decoded nonetheless. Either of the first two may be NULL, but there must be a tx or an rx. */
STBC_API stbc_receiver* stbc_receiver_create(const stbc_format* format,
                                             const stbc_receiver_options* options,
                                             const stbc_listener* listener, stbc_error* error);
STBC_API void stbc_receiver_destroy(stbc_receiver* receiver);

/** Takes @p count samples of each of the rx streams @p in. With one thread and no keep_up, every
 * burst that ends in them is reported before it returns. */
STBC_API void stbc_receiver_execute(stbc_receiver* receiver, const stbc_complex* const* in,
                                    size_t count);

/** Otherwise, call this when the input pauses. It waits for at most so many seconds for the
 * oldest burst that the threads are working on, and reports those that are done.
 * @return How many they still have. */
STBC_API size_t stbc_receiver_wait(stbc_receiver* receiver, double seconds);

/** Ends a stream, and reports all its bursts. The next sample starts a new one. */
STBC_API void stbc_receiver_flush(stbc_receiver* receiver);

/** Changes rounds, live, estimates, noise_variance, keep_up and sample_rate, for the bursts that no
 * thread has been given yet. With one thread, keep_up can be on only if it was at creation. */
STBC_API bool stbc_receiver_adjust(stbc_receiver* receiver, const stbc_receiver_options* options,
                                   stbc_error* error);

/** As stbc_demodulator_bad_values(). */
STBC_API uint64_t stbc_receiver_bad_values(const stbc_receiver* receiver);

/** As stbc_demodulator_silence(). */
STBC_API stbc_silence stbc_receiver_silence(const stbc_receiver* receiver);
