// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/encoder.h>

#include "coding/link.h"
#include "support/arena.h"
#include "support/numbers.h"
#include "support/simd.h"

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
    if (encoder && init(encoder, settings, error))
        return encoder;
    stbc_encoder_destroy(encoder);
    return NULL;
}

void stbc_encoder_destroy(stbc_encoder* encoder)
{
    stbc_arena_destroy_owner(encoder);
}

size_t stbc_encoder_bits_per_matrix(const stbc_encoder* encoder)
{
    return stbc_link_bits(&encoder->link);
}

bool stbc_encoder_modulate(const stbc_encoder* encoder, const uint8_t* bits, size_t count,
                           stbc_complex* symbols)
{
    const int bits_per_symbol = encoder->link.constellation.bits;
    const size_t total = count * bits_per_symbol;
    // Eight bytes are read for each symbol, so the last few come from a padded copy.
    const size_t direct = count > 4 ? count - 4 : 0;
    uint8_t last[5 * 8] = {0};
    for (size_t i = direct * bits_per_symbol; i < total; i++)
        last[i - direct * bits_per_symbol] = bits[i];
    for (size_t i = 0; i < direct; i++)
        symbols[i] =
            encoder->points[stbc_pack_bits(bits + i * bits_per_symbol) >> (8 - bits_per_symbol)];
    for (size_t i = 0; i < count - direct; i++)
        symbols[direct + i] =
            encoder->points[stbc_pack_bits(last + i * bits_per_symbol) >> (8 - bits_per_symbol)];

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
