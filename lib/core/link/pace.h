// SPDX-License-Identifier: GPL-3.0-or-later
// How many rounds a thread could give to every burst of a live stream, from how long its work
// takes.
#pragma once

#include <stddef.h>

/** Running means, in seconds for each sample of a burst. Start with zeros. */
typedef struct {
    double reading, round;
} stbc_pace;

/** Notes the times of a burst of so many samples: before decoding, and for all its @p rounds. */
void stbc_pace_add(stbc_pace* pace, size_t samples, double reading_seconds, double decoding_seconds,
                   int rounds);

/** @param seconds That the thread has for a burst of so many samples.
 * @return From 1 to @p most; that is also the answer until a round has been timed. */
int stbc_sustainable_rounds(const stbc_pace* pace, size_t samples, double seconds, int most);
