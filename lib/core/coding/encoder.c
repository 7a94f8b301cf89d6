// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/encoder.h>

#include "coding/link.h"
#include "support/arena.h"
#include "support/numbers.h"

struct stbc_encoder {
    stbc_arena arena;
    const stbc_kernels* kernels;
    void* scratch;
    stbc_link link;
    stbc_complex points[STBC_MAX_LEVELS * STBC_MAX_LEVELS]; // by label
};

static bool init(stbc_encoder* encoder, const stbc_settings* settings, stbc_error* error)
{
    stbc_constellation* qam = &encoder->link.constellation;
    encoder->kernels = stbc_select_kernels(error);
    if (!encoder->kernels || !stbc_code_init(&encoder->link.code, settings, error) ||
        !stbc_constellation_init(qam, settings, error))
        return false;

    for (int i = 0; i < 1 << qam->axis_bits[0]; i++)
        for (int q = 0; q < 1 << qam->axis_bits[1]; q++)
            encoder->points[qam->labels[i] << qam->axis_bits[1] | qam->labels[q]] =
                (stbc_complex)(stbc_level(qam, 0, i) + stbc_level(qam, 1, q) * I);
    encoder->scratch = STBC_TAKE(&encoder->arena, char, stbc_kernel_scratch_size(1, settings->tx));
    return stbc_arena_check(&encoder->arena, error);
}

stbc_encoder* stbc_encoder_create(const stbc_settings* settings, stbc_error* error)
{
    stbc_encoder* encoder = stbc_arena_create_owner(sizeof *encoder, error);
    return stbc_arena_finish_owner(encoder, encoder && init(encoder, settings, error), error);
}

void stbc_encoder_destroy(stbc_encoder* encoder)
{
    stbc_arena_destroy_owner(encoder);
}

size_t stbc_encoder_bits_per_matrix(const stbc_encoder* encoder)
{
    return stbc_link_bits(&encoder->link);
}

// Eight bits are read at a time, and serve as many symbols as they hold. Returns how many symbols
// are done: all but the last few.
static inline size_t modulate_octets(const stbc_complex* points, int width, const uint8_t* bits,
                                     size_t count, stbc_complex* symbols)
{
    size_t done = 0;
    for (; done * width + 8 <= count * width; done += 8 / width) {
        const unsigned octet = stbc_pack_bits(bits + done * width);
        for (int i = 0; i < 8 / width; i++)
            symbols[done + i] = points[octet >> (8 - (i + 1) * width) & ((1U << width) - 1)];
    }
    return done;
}

bool stbc_encoder_modulate(const stbc_encoder* encoder, const uint8_t* bits, size_t count,
                           stbc_complex* symbols)
{
    const int width = encoder->link.constellation.bits;
    const size_t total = count * width;
    // With a constant width, the inner loop is unrolled.
    size_t done = width == 2   ? modulate_octets(encoder->points, 2, bits, count, symbols)
                  : width == 4 ? modulate_octets(encoder->points, 4, bits, count, symbols)
                               : modulate_octets(encoder->points, width, bits, count, symbols);
    for (; done < count; done++) {
        unsigned label = 0;
        for (int i = 0; i < width; i++)
            label = label << 1 | (bits[done * width + i] & 1);
        symbols[done] = encoder->points[label];
    }

    uint8_t seen = 0;
    for (size_t i = 0; i < total; i++)
        seen |= bits[i];
    return seen <= 1;
}

void stbc_encoder_encode(stbc_encoder* encoder, const stbc_complex* symbols, size_t count,
                         stbc_complex* matrices)
{
    encoder->kernels->encode(&encoder->link.code, symbols, count, matrices, encoder->scratch);
}
