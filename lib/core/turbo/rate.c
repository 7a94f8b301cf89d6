// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/turbo.h>

#include "support/checks.h"

#include <stdlib.h>
#include <string.h>

bool stbc_rate_parse(const char* text, stbc_rate* rate, stbc_error* error)
{
    text = text ? text : "";
    char* end = NULL;
    const long numerator = strtol(text, &end, 10);
    const long denominator = *end == '/' ? strtol(end + 1, &end, 10) : 0;
    const bool digits_only = strspn(text, "0123456789/") == strlen(text);
    if (!digits_only || *end || numerator < 1 || numerator > 1000 || denominator > 1000 ||
        3 * numerator < denominator || 10 * numerator > 9 * denominator) {
        stbc_reject_text("rate", text, "a fraction from 1/3 to 9/10, such as 3/4", error);
        return false;
    }
    *rate = (stbc_rate){(int)numerator, (int)denominator};
    return true;
}

int stbc_rate_coded_bits(stbc_rate rate, int bits)
{
    return (int)(((int64_t)bits * rate.denominator + rate.numerator - 1) / rate.numerator);
}
