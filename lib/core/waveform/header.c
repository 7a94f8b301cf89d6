// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/header.h"

#include "support/numbers.h"
#include "support/sequence.h"
#include "waveform/waveform.h"

enum { VERSION, TX, DATA_MATRICES, BITS, CODE, NATURAL, RATE, FIELDS };
enum { CHECK_BITS = 15, RATE_PART_BITS = 5, MAX_CHOICES = 6, WEAK_BITS = 5 };

static const int widths[FIELDS] = {2, 5, 10, 3, 2, 1, 2 * RATE_PART_BITS};
// Fields that are mostly zeros would make the symbol look like a fourth repeat.
static const uint64_t WHITENER = 0x9e3779b97f4a;

// Costs are minus the logarithms of probabilities. A field's change costs about as much as choosing
// among its usual values, and an unusual value more.
static const float CHANGE_COSTS[FIELDS] = {3, 3.5F, 3.5F, 2, 2, 2, 3};
static const float UNUSUAL_COST = 5;
// By how much a word must explain the bits better than chance does to be reliable.
static const float RELIABLE_MARGIN = 10;
// A disturbance that the LLRs do not know of must not outweigh those costs.
static const float MAX_MEAN_LLR = 6;
// What is kept of the unreliable headers before, from burst to burst.
static const float EVIDENCE_MEMORY = 0.85F;

static void fields_of(const stbc_burst_format* header, int values[FIELDS])
{
    values[VERSION] = header->version - 1;
    values[TX] = header->tx - 1;
    values[DATA_MATRICES] = header->data_matrices - 1;
    values[BITS] = __builtin_ctz(header->qam) - 1;
    values[CODE] = (int)header->code - 1;
    values[NATURAL] = header->mapping == STBC_NATURAL;
    values[RATE] = (header->rate.numerator - 1) << RATE_PART_BITS | (header->rate.denominator - 1);
}

static stbc_rate rate_of(int field)
{
    return (stbc_rate){(field >> RATE_PART_BITS) + 1, field % (1 << RATE_PART_BITS) + 1};
}

static stbc_burst_format header_of(const int values[FIELDS], const stbc_burst_format* expected)
{
    return (stbc_burst_format){values[VERSION] + 1,   values[TX] + 1,     values[DATA_MATRICES] + 1,
                               2 << values[BITS],     values[CODE] + 1,   values[NATURAL] + 1,
                               rate_of(values[RATE]), expected->fft_size, expected->prefix};
}

static uint64_t word_of(const int values[FIELDS])
{
    uint64_t fields = 0;
    for (int i = 0; i < FIELDS; i++)
        fields = fields << widths[i] | (uint64_t)values[i];
    const uint32_t hash = stbc_mix(stbc_mix((uint32_t)(fields >> 16) + 1) ^ (fields & 0xffff));
    return (fields << CHECK_BITS | hash >> (32 - CHECK_BITS)) ^ WHITENER;
}

uint64_t stbc_header_word(const stbc_burst_format* header)
{
    int values[FIELDS];
    fields_of(header, values);
    return word_of(values);
}

static bool is_possible_rate(stbc_rate rate)
{
    if (3 * rate.numerator < rate.denominator || 10 * rate.numerator > 9 * rate.denominator)
        return false;
    for (int divisor = 2; divisor <= rate.numerator; divisor++)
        if (rate.numerator % divisor == 0 && rate.denominator % divisor == 0)
            return false;
    return true;
}

static float change_cost(int field, int value)
{
    if ((field == TX && value == 0) || (field == BITS && (value == 0 || value == 6)) ||
        (field == RATE && !is_possible_rate(rate_of(value))))
        return INFINITY;
    const bool unusual = (field == VERSION && !stbc_is_known_version(value + 1)) ||
                         (field == DATA_MATRICES && value >= 16) ||
                         (field == RATE && rate_of(value).denominator > 10);
    return CHANGE_COSTS[field] + (unusual ? UNUSUAL_COST : 0);
}

static bool fit_together(const int values[FIELDS])
{
    return (values[CODE] + 1 != STBC_GOLDEN || values[TX] == 1) &&
           (values[DATA_MATRICES] + 2) * (values[TX] + 1) + STBC_PREAMBLE_SYMBOLS <=
               STBC_MAX_SYMBOLS;
}

static bool read_word(uint64_t word, int values[FIELDS])
{
    bool possible = true;
    for (int field = FIELDS - 1, shift = CHECK_BITS; field >= 0; shift += widths[field--]) {
        values[field] = (int)((word ^ WHITENER) >> shift & ((1U << widths[field]) - 1));
        possible &= isfinite(change_cost(field, values[field]));
    }
    return possible && stbc_is_known_version(values[VERSION] + 1) && word_of(values) == word &&
           fit_together(values);
}

typedef struct {
    uint64_t decided;
    float sizes[STBC_HEADER_BITS]; // of the LLRs, by the bit's weight
    struct {
        int value;
        float cost;
    } choices[FIELDS][MAX_CHOICES]; // the cheapest first
    int values[FIELDS], best[FIELDS];
    float best_cost;
} header_search;

static float mismatch_cost(const header_search* search, uint64_t word, uint64_t mask)
{
    float cost = 0;
    for (uint64_t wrong = (word ^ search->decided) & mask; wrong; wrong &= wrong - 1)
        cost += search->sizes[__builtin_ctzll(wrong)];
    return cost;
}

static void list_choices(header_search* search, int field, int shift)
{
    __typeof__(&search->choices[0][0]) choices = search->choices[field];
    for (int i = 0; i < MAX_CHOICES; i++)
        choices[i].cost = INFINITY;
    const uint64_t mask = ((UINT64_C(1) << widths[field]) - 1) << shift;
    for (int value = 0; value < 1 << widths[field]; value++) {
        float cost = mismatch_cost(search, (uint64_t)value << shift ^ WHITENER, mask);
        if (cost < search->best_cost && value != search->best[field])
            cost += change_cost(field, value);
        int place = MAX_CHOICES;
        for (; place > 0 && cost < fminf(choices[place - 1].cost, search->best_cost); place--)
            if (place < MAX_CHOICES)
                choices[place] = choices[place - 1];
        if (place < MAX_CHOICES) {
            choices[place].value = value;
            choices[place].cost = cost;
        }
    }
}

static void try_choices(header_search* search, int field, float cost) // NOLINT(misc-no-recursion)
{
    const int* values = search->values;
    for (int i = 0; field < FIELDS && i < MAX_CHOICES; i++) {
        if (!(cost + search->choices[field][i].cost < search->best_cost))
            return;
        search->values[field] = search->choices[field][i].value;
        try_choices(search, field + 1, cost + search->choices[field][i].cost);
    }
    if (field < FIELDS || !fit_together(values))
        return;
    cost += mismatch_cost(search, word_of(values), (1U << CHECK_BITS) - 1);
    if (cost < search->best_cost) {
        search->best_cost = cost;
        memcpy(search->best, values, sizeof search->best);
    }
}

// The costs of a change could hide an unusual header for good, behind a usual one that differs in
// faded subcarriers alone. A word that all but the weakest bits spell out is no chance, whatever it
// says.
static void try_as_heard(header_search* search)
{
    uint64_t weakest = 0;
    for (int count = 0; count < WEAK_BITS; count++) {
        int next = __builtin_ctzll(~weakest);
        for (int bit = 0; bit < STBC_HEADER_BITS; bit++)
            next = !(weakest >> bit & 1) && search->sizes[bit] < search->sizes[next] ? bit : next;
        weakest |= UINT64_C(1) << next;
    }
    uint64_t flips = 0;
    do {
        const float cost = mismatch_cost(search, search->decided ^ flips, UINT64_MAX);
        if (read_word(search->decided ^ flips, search->values) &&
            cost < mismatch_cost(search, word_of(search->best), UINT64_MAX)) {
            search->best_cost = cost;
            memcpy(search->best, search->values, sizeof search->best);
        }
        flips = (flips - weakest) & weakest;
    } while (flips);
}

// Returns whether the likeliest header is reliable.
static bool decode(const stbc_burst_format* expected, const float* llrs,
                   stbc_burst_format* likeliest)
{
    float total = 1e-30F;
    for (int i = 0; i < STBC_HEADER_BITS; i++)
        total += fabsf(llrs[i]);
    const float scale = fminf(1, MAX_MEAN_LLR * STBC_HEADER_BITS / total);
    header_search search = {0};
    for (int i = 0; i < STBC_HEADER_BITS; i++) {
        search.decided = search.decided << 1 | (llrs[i] > 0);
        search.sizes[STBC_HEADER_BITS - 1 - i] = scale * fabsf(llrs[i]);
    }
    fields_of(expected, search.best);
    search.best_cost = mismatch_cost(&search, word_of(search.best), UINT64_MAX);
    if (search.best_cost > CHANGE_COSTS[NATURAL]) {
        for (int field = FIELDS - 1, shift = CHECK_BITS; field >= 0; shift += widths[field--])
            list_choices(&search, field, shift);
        try_choices(&search, 0, 0);
        try_as_heard(&search);
    }
    *likeliest = header_of(search.best, expected);
    if (word_of(search.best) == search.decided)
        return true;
    double odds = 1; // of the hard decisions, over a random word
    for (int i = 0; i < STBC_HEADER_BITS; i++)
        odds *= 2 / (1 + expf(-search.sizes[i]));
    return log(odds) - search.best_cost > RELIABLE_MARGIN;
}

stbc_header_reading stbc_header_read(stbc_header_reader* reader, const float* llrs)
{
    stbc_header_reading reading = {0};
    reading.reliable = decode(&reader->expected, llrs, &reading.likeliest);
    for (int i = 0; i < STBC_HEADER_BITS; i++)
        reader->evidence[i] = reading.reliable
                                  ? 0
                                  : EVIDENCE_MEMORY * reader->evidence[i] +
                                        (float)stbc_clamp(llrs[i], -MAX_MEAN_LLR, MAX_MEAN_LLR);
    stbc_burst_format lately = reading.likeliest;
    if (reading.reliable || decode(&reader->expected, reader->evidence, &lately))
        reader->expected = lately;
    reading.rival = reader->expected;
    reading.has_rival = stbc_header_word(&reading.rival) != stbc_header_word(&reading.likeliest);
    return reading;
}
