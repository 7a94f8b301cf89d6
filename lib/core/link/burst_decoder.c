// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/burst_decoder.h"

#include "diagnose/margin.h"
#include "support/numbers.h"
#include "turbo/exchange.h"

#include <stbc/decoder.h>

enum {
    LINEAR_PATIENCE = 2, // packets that fail in a row before the linear estimate is given up
    MAX_SEARCH_ROUNDS = 3
};

// Packets that fail with so few expected errors show that the detector is too sure.
static const double SURE_SHARE_OF_TOLERANCE = 0.7;

struct stbc_burst_decoder {
    stbc_burst_reader* reader;
    stbc_receiver_options options;
    const atomic_int* affordable;
    stbc_effort effort;
    bool served; // by the detector
    uint64_t format_word;
    stbc_burst_detector burst;
    stbc_detector_pass pass; // of the rounds under way
    stbc_packet_format packet_format;
    stbc_packet* packets;
    stbc_exchange exchange;
};

static bool detect_round(void* owner, int round);

static bool check_packet(void* owner, size_t index)
{
    stbc_burst_decoder* self = owner;
    stbc_packet* packet = &self->packets[index];
    return stbc_packet_check(&self->packet_format, index, packet->bytes, &packet->fields);
}

static const uint8_t* encode_packet(void* owner, size_t index)
{
    stbc_burst_decoder* self = owner;
    stbc_packet_encode(&self->packet_format, index, self->packets[index].bytes);
    return self->packet_format.coded;
}

stbc_burst_decoder* stbc_burst_decoder_create(stbc_burst_reader* reader,
                                              const stbc_burst_format* expected,
                                              const stbc_method* method, stbc_arena* arena,
                                              stbc_error* error)
{
    stbc_burst_decoder* self = STBC_TAKE(arena, stbc_burst_decoder, 1);
    if (!stbc_arena_check(arena, error))
        return NULL;
    const stbc_waveform* w = &reader->waveform;
    self->reader = reader;
    const size_t entries = (size_t)reader->segments * w->max_symbols * w->max_tx;
    const size_t bits = entries * STBC_SHEET_SUBCARRIERS * 2 * STBC_MAX_AXIS_BITS;
    static const stbc_exchange_calls calls = {detect_round, check_packet, encode_packet};
    self->exchange =
        (stbc_exchange){&calls, self, reader->kernels, &self->packet_format.codewords,
                        .states = STBC_TAKE(arena, stbc_codeword_state, stbc_max_packets(bits))};
    self->exchange.llrs = STBC_TAKE(arena, float, bits);
    self->exchange.priors = STBC_TAKE(arena, float, bits);
    self->packets = STBC_TAKE(arena, stbc_packet, stbc_max_packets(bits));
    stbc_burst_detector_init(&self->burst, reader, &self->exchange, method, arena);
    return stbc_packet_format_init(&self->packet_format, expected, bits, arena, error) ? self
                                                                                       : NULL;
}

stbc_packet_counts stbc_burst_decoder_packets(const stbc_burst_decoder* self, stbc_packet* good,
                                              size_t* payload)
{
    stbc_packet_counts counts = {.bad = self->exchange.missing};
    for (size_t i = 0; i < self->packet_format.shape.packets; i++) {
        if (!self->exchange.states[i].good)
            continue;
        stbc_packet* kept = &good[counts.good++];
        *kept = self->packets[i];
        kept->index = i;
        kept->fields.first.bytes = kept->bytes + STBC_FIELD_BYTES;
    }
    *payload = self->packet_format.shape.payload;
    return counts;
}

static bool set_format(stbc_burst_decoder* self, const stbc_burst_format* format)
{
    if (stbc_header_word(format) == self->format_word)
        return true;
    self->format_word = 0;
    if (!stbc_packet_format_change(&self->packet_format, format))
        return false;
    self->served = stbc_burst_detector_change(&self->burst, format);
    self->format_word = stbc_header_word(format);
    self->exchange.matrix_bits = stbc_link_bits(self->burst.detector.plain.link);
    self->exchange.bits = self->packet_format.shape.bits;
    self->exchange.tolerance = self->packet_format.shape.tolerance;
    return true;
}

static void run_round(stbc_burst_decoder* self, int round, stbc_detector_pass how)
{
    stbc_detect_round(&self->burst, round, (int)stbc_min(self->options.rounds, *self->affordable),
                      how);
}

static bool detect_round(void* owner, int round)
{
    stbc_burst_decoder* self = owner;
    stbc_effort* effort = &self->effort;
    effort->cut_short = effort->rounds >= *self->affordable;
    if (effort->cut_short)
        return false;
    run_round(self, round, self->pass);
    effort->searched_matrices = self->burst.detector.search.matrices;
    if (self->burst.detector.search.abandoned)
        return false;
    effort->rounds++;
    if (self->burst.detector.method == &stbc_method_cascade)
        effort->detector =
            (self->pass == STBC_DETECT_BY_SEARCH ? stbc_method_ml : stbc_method_pda_fast).name;
    return true;
}

static void decode_linearly(stbc_burst_decoder* self)
{
    stbc_exchange* exchange = &self->exchange;
    stbc_equalise_linearly(&self->burst, self->options.estimates);
    if (!(stbc_expected_error_rate(exchange) < exchange->tolerance))
        return;
    for (size_t i = 0, failures = 0; i < exchange->codewords->count && failures < LINEAR_PATIENCE;
         i++) {
        stbc_packet* packet = &self->packets[i];
        const bool good = stbc_packet_decode(&self->packet_format, i, exchange->llrs, packet->bytes,
                                             &packet->fields);
        if (good)
            stbc_exchange_accept(exchange, i);
        failures = good ? 0 : failures + 1;
    }
}

static void decode_in_rounds(stbc_burst_decoder* self, const stbc_evidence* evidence)
{
    stbc_exchange* exchange = &self->exchange;
    stbc_effort* effort = &self->effort;
    const int most = self->options.rounds;
    const int most_searches = (int)stbc_min(most / STBC_ROUNDS_PER_SEARCH, MAX_SEARCH_ROUNDS);
    int searches = stbc_search_may_help(&self->burst.detector, evidence->capacity_margin_db)
                       ? most_searches
                       : 0;
    self->pass = STBC_DETECT_ON;
    stbc_exchange_run(exchange, most - searches, stbc_exchange_patience(most));
    effort->at_limit = effort->rounds == most - searches && most < STBC_FULL_ROUNDS;
    // A small array in a poor channel can leave pda-fast sure of a wrong answer, at any margin.
    if (!searches && exchange->missing > 0 &&
        stbc_search_may_help(&self->burst.detector, INFINITY) &&
        stbc_expected_error_rate(exchange) < SURE_SHARE_OF_TOLERANCE * exchange->tolerance)
        searches = (int)stbc_min(most_searches, most - effort->rounds);
    self->pass = STBC_DETECT_BY_SEARCH;
    if (exchange->missing > 0 && searches > 0 && !effort->cut_short)
        stbc_exchange_run(exchange, searches, 1);
}

static void apply_noise_option(stbc_burst_decoder* self)
{
    if (self->options.noise_variance > 0)
        self->reader->data_noise_variance = stbc_clamp(self->options.noise_variance, 1e-6, 1e6);
}

bool stbc_decode_burst(stbc_burst_decoder* self, const stbc_receiver_options* options,
                       const atomic_int* affordable, stbc_evidence* evidence)
{
    if (!set_format(self, &evidence->format))
        return false;
    const stbc_method* method = self->burst.detector.method;
    stbc_effort* effort = &self->effort;
    self->options = *options;
    self->affordable = affordable;
    self->burst.pilots_only = options->pilots_only;
    self->burst.thorough = options->thorough;
    *effort =
        (stbc_effort){(method == &stbc_method_cascade ? &stbc_method_mmse : method)->name,
                      .unsuitable = !self->served, .other_detector = !stbc_runs_pda_fast(method)};
    apply_noise_option(self);
    self->burst.detector.search = (stbc_search_record){.tolerance = self->exchange.tolerance};
    stbc_exchange_start(&self->exchange);
    if (!options->thorough && stbc_linear_may_do(&self->burst))
        decode_linearly(self);
    if (self->served && self->exchange.missing > 0)
        decode_in_rounds(self, evidence);
    if (self->served && options->thorough && options->estimates) {
        stbc_exchange_feed_back(&self->exchange);
        const int round = self->burst.detector.search.abandoned ? 1 : effort->rounds + 1;
        self->burst.detector.search.abandoned = false;
        run_round(self, round, STBC_DETECT_ON);
    }
    evidence->effort = *effort;
    return true;
}

void stbc_burst_decoder_estimates(stbc_burst_decoder* self, stbc_complex* symbols,
                                  stbc_complex* channel, stbc_reception* reception)
{
    stbc_burst_estimates(&self->burst, symbols, channel, reception);
}

bool stbc_burst_has_pattern(stbc_burst_decoder* self, const stbc_known_stream* pattern,
                            uint8_t* decisions)
{
    const stbc_packet_format* format = &self->packet_format;
    for (size_t i = 0; i < format->shape.packets; i++)
        if (self->exchange.states[i].good && self->packets[i].fields.kind != STBC_PACKET_FILLER)
            return stbc_stream_holds(pattern, &format->crc, &self->packets[i].fields);
    stbc_llrs_to_bits(self->exchange.llrs, format->shape.bits, decisions);
    const stbc_glimpse glimpse = stbc_glimpse_of(format, decisions);
    return stbc_resembles_pattern(pattern, &glimpse);
}

void stbc_measure_burst(stbc_burst_decoder* self, const stbc_unaided_results* results,
                        stbc_measurement* measurement)
{
    const stbc_method* method = self->burst.detector.method;
    const stbc_exchange* exchange = &self->exchange;
    apply_noise_option(self);
    stbc_exchange_start(&self->exchange);
    stbc_detect_unaided(&self->burst, results);
    stbc_llrs_to_bits(exchange->llrs, exchange->bits, results->decisions);
    *measurement =
        (stbc_measurement){stbc_announcement_of(&self->burst.format),
                           (stbc_runs_pda_fast(method) ? &stbc_method_pda_fast : method)->name,
                           exchange->bits / exchange->matrix_bits,
                           exchange->bits,
                           .received = results->received,
                           .channels = results->channels,
                           .noise_variances = results->noise_variances};
}
