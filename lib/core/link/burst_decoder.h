// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes one burst's grid, in rounds of channel, detector and turbo decoder.
#pragma once

#include "detect/detector.h"
#include "diagnose/evidence.h"
#include "link/burst_detector.h"
#include "packet/known_stream.h"

#include <stbc/receiver.h>

#include <stdatomic.h>

typedef struct stbc_burst_decoder stbc_burst_decoder;

/** @param expected A format that packets can be sent in. */
stbc_burst_decoder* stbc_burst_decoder_create(stbc_burst_reader* reader,
                                              const stbc_burst_format* expected,
                                              const stbc_method* method, stbc_arena* arena,
                                              stbc_error* error);

/** Decodes the burst that the reader has read, and fills the evidence's effort.
 * @param options Its rounds are set.
 * @param affordable The rounds that there is time for. Another thread may change it meanwhile.
 * @return false if no packet can be sent in the evidence's format. */
bool stbc_decode_burst(stbc_burst_decoder* decoder, const stbc_receiver_options* options,
                       const atomic_int* affordable, stbc_evidence* evidence);

/** Copies the packets whose CRC holds to @p good, and gives their @p payload size. */
stbc_packet_counts stbc_burst_decoder_packets(const stbc_burst_decoder* decoder, stbc_packet* good,
                                              size_t* payload);

/** As stbc_burst_estimates(). */
void stbc_burst_decoder_estimates(stbc_burst_decoder* decoder, stbc_complex* symbols,
                                  stbc_complex* channel, stbc_reception* reception);

/** Whether the burst that was decoded last seems to be of the test pattern.
 * @param decisions Room for one on each of its bits. */
bool stbc_burst_has_pattern(stbc_burst_decoder* decoder, const stbc_known_stream* pattern,
                            uint8_t* decisions);

/** For that burst, once the reader has read it anew: detects it with no help from the decoder, and
 * fills the measurement up to its counts. */
void stbc_measure_burst(stbc_burst_decoder* decoder, const stbc_unaided_results* results,
                        stbc_measurement* measurement);
