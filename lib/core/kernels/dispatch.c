// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/kernels.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <stdlib.h>

extern const stbc_kernels stbc_kernels_avx512;
extern const stbc_kernels stbc_kernels_avx2;
extern const stbc_kernels stbc_kernels_portable;

int stbc_supported_kernels(const stbc_kernels* tiers[STBC_MAX_TIERS])
{
    int count = 0;
#ifdef STBC_HAVE_X86_TIERS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        tiers[count++] = &stbc_kernels_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        tiers[count++] = &stbc_kernels_avx2;
#endif
    tiers[count++] = &stbc_kernels_portable;
    return count;
}

const stbc_kernels* stbc_select_kernels(stbc_error* error)
{
    const stbc_kernels* tiers[STBC_MAX_TIERS];
    const int count = stbc_supported_kernels(tiers);
    const char* forced = getenv("STBC_SIMD");
    if (!forced || !*forced)
        return tiers[0];

    const char* names[STBC_MAX_TIERS];
    for (int i = 0; i < count; i++)
        names[i] = tiers[i]->tier;
    const int index = stbc_check_choice("STBC_SIMD on this CPU", forced, names, count, error);
    return index < 0 ? NULL : tiers[index];
}

const char* stbc_simd_tier(stbc_error* error)
{
    const stbc_kernels* kernels = stbc_select_kernels(error);
    return kernels ? kernels->tier : NULL;
}

size_t stbc_kernel_scratch_size(int rx, int n)
{
    // detect_sheet needs the most padded square matrices, and pda_fast the channel and the samples.
    return (size_t)(14 * n + 2 * rx) * (n + 1) * STBC_MAX_LANES * sizeof(stbc_complex);
}
