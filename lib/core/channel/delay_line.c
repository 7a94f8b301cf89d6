// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/delay_line.h"

#include <string.h>

void stbc_delay_line_init(stbc_delay_line* line, int streams, size_t kept, stbc_arena* arena)
{
    *line = (stbc_delay_line){
        .streams = streams, .kept = kept, .capacity = 2 * kept + 1024, .first = -(int64_t)kept};
    line->samples = STBC_TAKE(arena, stbc_complex, streams * line->capacity);
}

void stbc_delay_line_clear(stbc_delay_line* line)
{
    line->first = -(int64_t)line->kept;
    line->end = 0;
    memset(line->samples, 0, line->streams * line->capacity * sizeof *line->samples);
}

void stbc_delay_line_extend(stbc_delay_line* line, size_t count)
{
    if ((size_t)(line->end - line->first) + count > line->capacity) {
        const int64_t first = line->end - (int64_t)line->kept;
        for (int i = 0; i < line->streams; i++)
            memmove(stbc_delay_line_at(line, i, line->first), stbc_delay_line_at(line, i, first),
                    line->kept * sizeof *line->samples);
        line->first = first;
    }
    line->end += (int64_t)count;
}

void stbc_delay_line_read(const stbc_delay_line* line, int stream, int64_t whole, double offset,
                          stbc_complex* out)
{
    const double below = floor(offset + 1e-9);
    const double fraction = offset - below;
    const stbc_complex* samples = stbc_delay_line_at(line, stream, whole + (int64_t)below);
    if (fraction < 1e-9) {
        memcpy(out, samples, STBC_RADIO_BLOCK * sizeof *out);
        return;
    }
    float sums[2 * STBC_RADIO_BLOCK] = {0};
    const double sine = sin(STBC_PI * fraction);
    for (int tap = 1 - STBC_DELAY_REACH; tap <= STBC_DELAY_REACH; tap++) {
        const float weight = stbc_delay_weight(fraction, sine, tap);
        const float* values = (const float*)(samples + tap);
        for (int i = 0; i < 2 * STBC_RADIO_BLOCK; i++)
            sums[i] += weight * values[i];
    }
    memcpy(out, sums, sizeof sums);
}
