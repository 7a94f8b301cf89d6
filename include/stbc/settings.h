// SPDX-License-Identifier: GPL-3.0-or-later
/** @file
 * The settings of a link. Start from stbc_default_settings(), as later releases add fields. Each
 * object names the fields that it reads, checks them, and ignores the rest.
 */
#pragma once

#include <stbc/common.h>

enum { STBC_MAX_TX = 32, STBC_MAX_RX = 64 };

typedef struct {
    int tx; /**< Transmit antennas, and time slots per matrix: 2 to 32. */
    int rx; /**< Receive antennas: 1 to 64. */
    /** "ill" (information lossless), "fd-ill" (also of full diversity), "golden" (tx 2) or
     * "perfect"; or, but not in bursts, "vblast", which is plain spatial multiplexing. */
    const char* code;
    int qam;             /**< 4, 8, 16, 32, 64 or 256. */
    const char* mapping; /**< "gray" or "natural". */
    /** Code matrices per frame, which share one channel: 1 to 1024; in a burst, at most
     * 2044 / tx - 1. */
    int data_matrices;
    const char* detector;  /**< "auto", "pda", "pda-fast", "pda-ep", "ml", "las" or "mmse". */
    int iterations;        /**< The detector's limit, 1 to 1000, or 0 for its default. */
    int estimation_passes; /**< Re-estimations of the channel from the data: 0 to 16. */
    int threads;           /**< 1 to 1024. Results do not depend on it. */
    /** The share of wrong bits that an outer code will correct, 0 to 0.5. Once the decoder expects
     * fewer, it stops re-estimating the channel, and "auto" tries no costlier detector. */
    double tolerance;
    /** If one codeword spans several frames, their number: 1 to 4096. Their expected errors are
     * averaged before they are compared with the tolerance. */
    int group_frames;
    /** Each such group is a burst of stbc/packets.h. The decoder then tries to decode its packets,
     * and stops early only if that succeeds. */
    bool check_packets;
    const char* rate; /**< Of the turbo code: from "1/3" to "9/10", or such as "0.75". */
    int fft_size;     /**< 64, 128, 256, 512 or 1024. */
    int prefix; /**< The cyclic prefix, in samples: 4 to fft_size / 2, or 0 for fft_size / 4. */
    /** Which of the turbo code's bits are sent. "lte" is LTE's choice. "matched" suits a detector
     * that iterates with the decoder: it needs less SNR with many rounds in a square array, and
     * more with few rounds or over cables. */
    const char* fec;
} stbc_settings;

/** 4x4, ill, Gray 4-QAM, one data matrix, auto, no re-estimation, one thread, no tolerance; rate
 * 3/4 of lte, FFT 64 and a prefix of a quarter of the FFT. */
STBC_API stbc_settings stbc_default_settings(void);
