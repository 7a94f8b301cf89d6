// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/error_counter.h"

#include "kernels/kernels.h"
#include "support/numbers.h"

enum {
    MAX_SKIPPED = 3, // bursts, for the places that are tried before a search
    // A search of a stream with so many bursts takes a tenth of a millisecond, and is always made.
    // A longer one is searched only if those places fail, and the pattern only as far as the
    // second.
    CHEAP_SEARCH_BURSTS = 2048,
    MAX_PATTERN_BURSTS = 1 << 16
};

// By which the decisions must agree with a packet better than chance. The best of a million wrong
// places passes that once in a thousand times, and then has the error rate of chance too.
static const double AGREEMENT_DEVIATIONS = 6;
// A packet that is wrong in only a few bits shows in its parity, which then has more errors than
// its message. Chance makes less difference than this in all but one of 30,000 right packets.
static const double PARITY_DEVIATIONS = 4;
// Of a hard decision that is wrong about one time in eight.
static const float DECISION_LLR = 2;

struct stbc_error_counter {
    const stbc_known_stream* stream;
    stbc_packet_format format;
    stbc_stream_place next; // behind the last burst of the stream
    uint8_t* bits;
    float llrs[STBC_TURBO_MAX_CODED_BITS];
};

stbc_error_counter* stbc_error_counter_create(const stbc_known_stream* expected,
                                              const stbc_burst_format* format, size_t max_bits,
                                              stbc_arena* arena, stbc_error* error)
{
    stbc_error_counter* self = STBC_TAKE(arena, stbc_error_counter, 1);
    if (!stbc_arena_check(arena, error))
        return NULL;
    self->stream = expected;
    self->next = (stbc_stream_place){.end = expected->size, .stream_id = expected->stream_id};
    self->bits = STBC_TAKE(arena, uint8_t, max_bits);
    return stbc_packet_format_init(&self->format, format, max_bits, arena, error) ? self : NULL;
}

static void encode_known(stbc_error_counter* self, const stbc_stream_place* place, size_t index)
{
    uint8_t packet[STBC_MAX_PACKET_BYTES];
    stbc_make_known_packet(self->stream, &self->format, place, index, packet);
    stbc_packet_encode(&self->format, index, packet);
}

typedef struct {
    double errors; // the share of the bits that differ
    bool confirmed;
} agreement;

static agreement compare(stbc_error_counter* self, const stbc_stream_place* place, size_t index,
                         const uint8_t* decisions)
{
    const stbc_codewords* codewords = &self->format.codewords;
    encode_known(self, place, index);
    double bits[2] = {0}, errors[2] = {0}; // of the message, and of the parity
    for (size_t i = 0; i < codewords->runs * codewords->run; i++) {
        const bool is_parity = stbc_turbo_message_bit(codewords->turbo, (int)i) < 0;
        bits[is_parity]++;
        errors[is_parity] +=
            decisions[stbc_coded_bit_place(codewords, index, i)] != self->format.coded[i];
    }
    const double count = bits[0] + bits[1];
    const double rate = (errors[0] + errors[1]) / count;
    // One error more in each count allows for the few that a good link has.
    const double excess = (errors[1] - 1) / bits[1] - (errors[0] + 1) / bits[0];
    return (agreement){rate, (1 - 2 * rate) * sqrt(count) > AGREEMENT_DEVIATIONS &&
                                 excess < PARITY_DEVIATIONS * sqrt(rate * (1 - rate) * count /
                                                                   (bits[0] * bits[1]))};
}

typedef struct {
    stbc_stream_place place;
    agreement first; // with the burst's first packet
} candidate;

static void try_place(stbc_error_counter* self, stbc_stream_place place, int stream_id,
                      const uint8_t* decisions, candidate* best)
{
    place.stream_id = stream_id;
    if (place.offset > 0 && place.offset >= place.end)
        return;
    const agreement first = compare(self, &place, 0, decisions);
    if (first.errors < best->first.errors)
        *best = (candidate){place, first};
}

// With all the rest of a packet known, the turbo code finds the stream id at a far lower SNR.
static int decode_stream_id(stbc_error_counter* self, const stbc_stream_place* place,
                            const uint8_t* decisions)
{
    stbc_packet_format* format = &self->format;
    stbc_codewords* codewords = &format->codewords;
    encode_known(self, place, 0);
    const int crc_byte = (int)format->packet_bytes - STBC_CRC_BYTES;
    for (size_t i = 0; i < codewords->runs * codewords->run; i++) {
        const int bit = stbc_turbo_message_bit(codewords->turbo, (int)i);
        const bool is_known = bit >= 0 && bit / 8 < crc_byte && bit / 16 != STBC_ID_BYTE / 2;
        const bool is_one =
            is_known ? format->coded[i] : decisions[stbc_coded_bit_place(codewords, 0, i)];
        self->llrs[i] = (is_one ? 1.F : -1.F) * (is_known ? STBC_PRIOR_LIMIT : DECISION_LLR);
    }
    uint8_t packet[STBC_MAX_PACKET_BYTES];
    stbc_packet_fields fields;
    stbc_turbo_load(codewords->turbo, self->llrs,
                    (stbc_llr_runs){(int)(codewords->runs * codewords->run), .runs = 1}, true);
    stbc_turbo_iterate(codewords->turbo, NULL, STBC_PACKET_ITERATIONS, false);
    stbc_packet_check(format, 0, packet, &fields);
    return (int)stbc_get_number(packet + STBC_ID_BYTE, 2);
}

// For a burst that has no good packet of the stream. Returns whether its place is confirmed.
static bool search(stbc_error_counter* self, const uint8_t* decisions, stbc_stream_place* place)
{
    const stbc_known_stream* stream = self->stream;
    const stbc_burst_shape* shape = &self->format.shape;
    const size_t capacity = shape->packets * shape->payload;
    const stbc_glimpse glimpse = stbc_glimpse_of(&self->format, decisions);
    const uint64_t bursts = stream->checks ? stream->size / capacity + 1 : MAX_PATTERN_BURSTS;
    candidate best = {.first.errors = 1};
    stbc_stream_place next = self->next;
    for (int skipped = 0; skipped <= MAX_SKIPPED && !best.first.confirmed; skipped++) {
        try_place(self, next, next.stream_id, decisions, &best);
        next.offset += capacity;
        next.sequence += (uint32_t)shape->packets;
    }
    if (!best.first.confirmed || bursts <= CHEAP_SEARCH_BURSTS) {
        const stbc_stream_place likeliest =
            stbc_likeliest_place(stream, &self->format, &glimpse, bursts);
        try_place(self, likeliest, next.stream_id, decisions, &best);
        try_place(self, likeliest, 0, decisions, &best); // the blocks' default
        try_place(self, likeliest, decode_stream_id(self, &likeliest, decisions), decisions, &best);
    }
    *place = best.place;
    return best.first.confirmed;
}

// Returns whether the burst is of the stream.
static bool locate(stbc_error_counter* self, const stbc_observed_burst* burst,
                   stbc_stream_place* place)
{
    const stbc_burst_shape* shape = &self->format.shape;
    bool anchored = false;
    *place = (stbc_stream_place){.end = self->stream->size};
    for (const stbc_packet* packet = burst->good; packet < burst->good + burst->good_count;
         packet++) {
        const stbc_packet_fields* fields = &packet->fields;
        const uint64_t before = packet->index * shape->payload;
        if (fields->kind == STBC_PACKET_FILLER)
            continue;
        if (!stbc_stream_holds(self->stream, &self->format.crc, fields) || fields->offset < before)
            return false;
        *place = (stbc_stream_place){fields->offset - before,
                                     fields->first.ends ? fields->offset + fields->first.length
                                                        : place->end,
                                     fields->sequence - (uint32_t)packet->index, fields->stream_id};
        anchored = true;
        if (fields->version == 1) // its other packets cannot be made again
            return burst->good_count == shape->packets;
    }
    if (!anchored && !search(self, burst->decisions, place))
        return false;
    // What was sent may have ended before the stream does, and the last packet would show that.
    const size_t last = shape->packets - 1;
    return (burst->good_count > 0 && burst->good[burst->good_count - 1].index == last) ||
           compare(self, place, last, burst->decisions).confirmed;
}

static void write_bits(stbc_error_counter* self, const stbc_observed_burst* burst,
                       const stbc_stream_place* place)
{
    stbc_packet* good = burst->good;
    for (size_t i = 0; i < self->format.shape.packets; i++) {
        if (good < burst->good + burst->good_count && good->index == i)
            stbc_packet_encode(&self->format, i, good++->bytes);
        else
            encode_known(self, place, i);
        stbc_packet_deal(&self->format, i, self->bits);
    }
    stbc_packet_fill_rest(&self->format, self->bits);
}

static float evm_db(const stbc_observed_burst* burst, const uint8_t* bits, size_t count)
{
    stbc_constellation qam;
    stbc_make_constellation(&qam, burst->format->qam, burst->format->mapping);
    float levels[2][STBC_MAX_LEVELS] = {0}; // by axis and label
    for (int axis = 0; axis < 2; axis++)
        for (int i = 0; i < 1 << qam.axis_bits[axis]; i++)
            levels[axis][qam.labels[i]] = (float)stbc_level(&qam, axis, i);
    const size_t symbols = count / qam.bits;
    const float* parts = (const float*)burst->equalised;
    double heard = 0, sent = 0, product = 1e-30;
    for (size_t i = 0; i < 2 * symbols; i++) {
        int label = 0;
        for (int bit = 0; bit < qam.axis_bits[i % 2]; bit++)
            label = label << 1 | *bits++;
        const double level = levels[i % 2][label];
        heard += (double)parts[i] * parts[i];
        sent += level * level;
        product += parts[i] * level;
    }
    // As an analyser does, it fits the gain first.
    return stbc_decibels(stbc_clamp(heard * sent / (product * product) - 1, 1e-12, 1e12));
}

void stbc_count_errors(stbc_error_counter* self, const stbc_observed_burst* burst,
                       stbc_measurement* measurement)
{
    stbc_packet_format_change(&self->format, burst->format);
    const stbc_burst_shape* shape = &self->format.shape;
    stbc_stream_place place;
    measurement->is_expected = locate(self, burst, &place);
    if (!measurement->is_expected && burst->good_count < shape->packets)
        return;
    write_bits(self, burst, &place);
    if (measurement->is_expected) {
        measurement->offset = place.offset;
        self->next =
            (stbc_stream_place){place.offset + shape->packets * shape->payload, self->stream->size,
                                place.sequence + (uint32_t)shape->packets, place.stream_id};
    }
    measurement->bits = self->bits;
    measurement->evm_db = evm_db(burst, self->bits, shape->bits);
    const size_t matrix_bits = shape->bits / measurement->matrix_count;
    for (size_t first = 0; first < shape->bits; first += matrix_bits) {
        uint64_t errors = 0;
        for (size_t i = first; i < first + matrix_bits; i++)
            errors += burst->decisions[i] != self->bits[i];
        measurement->bit_errors += errors;
        measurement->squared_errors += errors * errors;
    }
}
