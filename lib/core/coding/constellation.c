// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/link.h"
#include "support/checks.h"

#include <math.h>

bool stbc_constellation_init(stbc_constellation* constellation, const stbc_settings* settings,
                             stbc_error* error)
{
    const int qam = settings->qam;
    if (qam != 4 && qam != 8 && qam != 16 && qam != 32 && qam != 64 && qam != 256) {
        stbc_fail(error, STBC_BAD_SETTING, "qam is %d; allowed: 4, 8, 16, 32, 64, 256", qam);
        return false;
    }
    static const char* const mappings[] = {"gray", "natural"};
    const int mapping = stbc_check_choice("mapping", settings->mapping, mappings, 2, error);
    if (mapping < 0)
        return false;

    const int bits = __builtin_ctz((unsigned)qam);
    *constellation = (stbc_constellation){
        .axis_bits = {bits - bits / 2, bits / 2}, .bits = bits, .unit = 1, .gray = mapping == 0};
    constellation->unit =
        (float)(1 / sqrt(stbc_axis_energy(constellation, 0) + stbc_axis_energy(constellation, 1)));
    for (int i = 0; i < STBC_MAX_LEVELS; i++)
        constellation->labels[i] = (uint8_t)(constellation->gray ? i ^ i >> 1 : i);
    return true;
}
