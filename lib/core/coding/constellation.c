// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/link.h"
#include "support/checks.h"

#include <math.h>

const char* const stbc_mapping_names[] = {"gray", "natural"};

void stbc_make_constellation(stbc_constellation* constellation, int qam, stbc_mapping mapping)
{
    const int bits = __builtin_ctz((unsigned)qam);
    *constellation = (stbc_constellation){.axis_bits = {bits - bits / 2, bits / 2},
                                          .bits = bits,
                                          .unit = 1,
                                          .gray = mapping == STBC_GRAY};
    constellation->unit =
        (float)(1 / sqrt(stbc_axis_energy(constellation, 0) + stbc_axis_energy(constellation, 1)));
    for (int i = 0; i < STBC_MAX_LEVELS; i++)
        constellation->labels[i] = (uint8_t)(constellation->gray ? i ^ i >> 1 : i);
}

bool stbc_constellation_init(stbc_constellation* constellation, const stbc_settings* settings,
                             stbc_error* error)
{
    const int mapping = 1 + stbc_check_choice("mapping", settings->mapping, stbc_mapping_names,
                                              STBC_NATURAL, error);
    if (!stbc_check_qam(settings->qam, error) || !mapping)
        return false;
    stbc_make_constellation(constellation, settings->qam, mapping);
    return true;
}
