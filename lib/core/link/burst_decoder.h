// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes one burst's grid, in rounds of channel, detector and turbo decoder.
#pragma once

#include "detect/detector.h"
#include "diagnose/evidence.h"
#include "front_end/burst_reader.h"
#include "packet/format.h"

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

typedef struct {
    stbc_packet_fields fields;
    uint8_t bytes[STBC_MAX_PACKET_BYTES];
} stbc_packet;

/** Copies the packets whose CRC holds to @p good, and gives their @p payload size. */
stbc_packet_counts stbc_burst_decoder_packets(const stbc_burst_decoder* decoder, stbc_packet* good,
                                              size_t* payload);

/** Writes what the last detection saw, laid out as in stbc_reception. */
void stbc_burst_decoder_estimates(stbc_burst_decoder* decoder, stbc_complex* symbols,
                                  stbc_complex* channel);
