// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/code_map.h"
#include "kernels/soft_qam.h"

void TIERED(encode)(const stbc_code* code, const stbc_complex* symbols, size_t count,
                    stbc_complex* matrices, void* scratch)
{
    const int size = code->n * code->n;
    vcomplex* in = carve(&scratch, size);
    vcomplex* out = carve(&scratch, size);
    for (size_t first = 0; first < count; first += LANES) {
        const int used = lanes_for(count - first);
        load_strided(symbols + first * size, 2 * (size_t)size, used, 2 * size, in);
        map_symbols(code, in, packed(out, code->n));
        store_strided(out, 2 * size, matrices + first * size, used);
    }
}

void TIERED(soft_encode)(const stbc_link* link, const float* llrs, size_t count,
                         stbc_complex* matrices, float* variances, void* scratch)
{
    const int size = link->code.n * link->code.n;
    const int bits = size * link->constellation.bits;
    vcomplex* means = carve(&scratch, size);
    vcomplex* out = carve(&scratch, size);
    for (size_t first = 0; first < count; first += LANES) {
        const int used = lanes_for(count - first);
        load_strided(llrs + first * bits, bits, used, bits, scratch);
        const vfloat variance = means_from_llrs(&link->constellation, scratch, size, means);
        map_symbols(&link->code, means, packed(out, link->code.n));
        store_strided(out, 2 * size, matrices + first * size, used);
        for (int lane = 0; lane < used; lane++)
            variances[first + lane] = variance[lane];
    }
}
