// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/simd.h"

#include "support/checks.h"

#include <stdlib.h>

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
