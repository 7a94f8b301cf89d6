// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/pace.h"

#include "support/numbers.h"

// Of each burst in the means: one that the scheduler held up should not change the advice.
static const double WEIGHT = 0.1;
// The rest of the time is left for the caller's thread, and for catching up after a delay.
static const double USABLE_SHARE = 0.8;

static void follow(double* mean, double value)
{
    *mean += (*mean > 0 ? WEIGHT : 1) * (value - *mean);
}

void stbc_pace_add(stbc_pace* pace, size_t samples, double reading_seconds, double decoding_seconds,
                   int rounds)
{
    follow(&pace->reading, reading_seconds / (double)samples);
    if (rounds > 0)
        follow(&pace->round, decoding_seconds / rounds / (double)samples);
}

int stbc_sustainable_rounds(const stbc_pace* pace, size_t samples, double seconds, int most)
{
    const double left = USABLE_SHARE * seconds / (double)samples - pace->reading;
    return pace->round > 0 ? (int)stbc_clamp(left / pace->round, 1, most) : most;
}
