// SPDX-License-Identifier: GPL-3.0-or-later
// LTE's turbo block sizes and their interleavers.
#pragma once

#include <stdint.h>

typedef struct {
    int size; /**< K */
    int f1, f2;
} stbc_block_size;

/** The smallest block that holds @p bits, at most 6144. */
stbc_block_size stbc_block_size_for(int bits);

/** The position of the bit that the second encoder reads at step @p i. */
static inline int stbc_block_permute(const stbc_block_size* block, int64_t i)
{
    return (int)((block->f1 + block->f2 * i) * i % block->size);
}
