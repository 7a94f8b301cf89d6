// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/numbers.h"

#include <stdbool.h>

// Moves the values below the pivot, or else all that are not above it, to the front, and returns
// their number. It has no branch, as one that noise decides is mispredicted every other time.
static inline size_t partition(float* values, size_t count, float pivot, bool only_below)
{
    size_t moved = 0;
    for (size_t i = 0; i < count; i++) {
        const float value = values[i];
        values[i] = values[moved];
        values[moved] = value;
        moved += only_below ? value < pivot : !(value > pivot);
    }
    return moved;
}

// Quickselect, since qsort may allocate.
float stbc_median(float* values, size_t count)
{
    for (size_t wanted = count / 2; count > 1;) {
        const float pivot = values[wanted];
        size_t smaller = partition(values, count, pivot, true);
        if (wanted < smaller) {
            count = smaller;
            continue;
        }
        if (smaller == 0) {
            smaller = partition(values, count, pivot, false);
            if (wanted < smaller)
                return pivot;
        }
        values += smaller;
        count -= smaller;
        wanted -= smaller;
    }
    return values[0];
}
