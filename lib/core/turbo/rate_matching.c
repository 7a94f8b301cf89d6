// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo/rate_matching.h"

#include "support/checks.h"
#include "support/numbers.h"
#include "support/sequence.h"

// These are part of the waveform. README.md says how they were chosen.
enum { TAIL_BITS = 6, MIN_SECOND_PARITY = 96, MIN_UNEVEN_SYMBOL_BITS = 5 };

const char* const stbc_fec_names[] = {"lte", "matched"};

bool stbc_read_fec(const char* name, stbc_fec* fec, stbc_error* error)
{
    const int index =
        name ? stbc_check_choice("fec", name, stbc_fec_names, STBC_FEC_COUNT, error) : STBC_FEC_LTE;
    *fec = index < 0 ? STBC_FEC_LTE : (stbc_fec)index;
    return index >= 0;
}

static int reverse_five_bits(int value)
{
    return (value & 1) << 4 | (value & 2) << 2 | (value & 4) | (value & 8) >> 2 | (value & 16) >> 4;
}

// A Fisher-Yates shuffle on a linear congruential generator. It is part of the waveform.
static void interleave(uint16_t* values, int count)
{
    uint32_t state = 1;
    for (int i = count - 1; i > 0; i--) {
        state = state * 1664525U + 1013904223U;
        const uint64_t other = (uint64_t)state * (i + 1) >> 32;
        const uint16_t swapped = values[i];
        values[i] = values[other];
        values[other] = swapped;
    }
}

// Both selections return how many sources they have written, which all differ.
static int select_as_lte(const stbc_puncturing* code, int block_size, uint16_t* sources)
{
    const int length = block_size + 4;
    const int rows = (length + 31) / 32;
    const int padded = 32 * rows;
    const int fillers = block_size - code->bits;

    // The circular buffer holds the systematic stream, then the two parity streams interlaced.
    int count = 0;
    for (int i = 0; i < 3 * padded && count < code->coded_bits; i++) {
        const int at = (2 * rows + i) % (3 * padded);
        const int stream = at < padded ? 0 : 1 + (at - padded) % 2;
        const int k = at < padded ? at : (at - padded) / 2;
        const int shuffled = reverse_five_bits(k / rows) + 32 * (k % rows) + (stream == 2);
        const int position = shuffled % padded - (padded - length);
        if (position >= (stream == 2 ? 0 : fillers))
            sources[count++] = (uint16_t)(stream * length + position);
    }
    return count;
}

// Appends one source from each of so many equal parts of a span, and returns the new count. Regular
// steps could fall in with the encoder's period of 7, and leave some errors unseen.
static int append_spread(uint16_t* sources, int count, int parts, int first, int span)
{
    for (int i = 0; i < parts; i++, count++) {
        const int low = i * span / parts;
        const uint32_t width = (i + 1) * span / parts - low;
        sources[count] =
            (uint16_t)(first + low + stbc_sequence_at(STBC_SEQUENCE_PUNCTURING, count) % width);
    }
    return count;
}

static int select_matched(const stbc_puncturing* code, int block_size, uint16_t* sources)
{
    const int bits = code->bits;
    const int length = block_size + 4;
    const int fillers = block_size - bits;
    const int tail = (int)stbc_min(TAIL_BITS, code->coded_bits - bits);
    const int parity = code->coded_bits - bits - tail;
    const int share = (int)stbc_min(
        stbc_max(parity / (4 * code->symbol_bits + 2), MIN_SECOND_PARITY), parity / 2);
    const int first_parity = (int)stbc_min(parity - share, bits);
    const int second_parity = (int)stbc_min(parity - first_parity, block_size);
    // With a large QAM, a better protected third of the message gives the detector feedback sooner.
    const int third = bits / 3;
    const int even = first_parity * third / bits;
    const int in_third = code->symbol_bits < MIN_UNEVEN_SYMBOL_BITS
                             ? even
                             : (int)stbc_max(even, stbc_min(first_parity, third) / 2);

    int count = append_spread(sources, 0, bits, fillers, bits);
    count = append_spread(sources, count, in_third, length + fillers, third);
    count = append_spread(sources, count, first_parity - in_third, length + fillers + third,
                          bits - third);
    count = append_spread(sources, count, second_parity, 2 * length, block_size);
    for (int i = 0; i < tail; i++)
        sources[count++] = (uint16_t)(i % 3 * length + block_size + i / 3);
    return count;
}

bool stbc_match_rate(const stbc_puncturing* code, int block_size, uint16_t* sources)
{
    const int different = code->fec == STBC_FEC_MATCHED ? select_matched(code, block_size, sources)
                                                        : select_as_lte(code, block_size, sources);
    for (int i = different; i < code->coded_bits; i++)
        sources[i] = sources[i - different];
    if (code->interleave)
        interleave(sources, code->coded_bits);
    return different < code->coded_bits;
}
