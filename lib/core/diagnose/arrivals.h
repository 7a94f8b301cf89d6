// SPDX-License-Identifier: GPL-3.0-or-later
// Whether the burst arrives a second time: later, earlier, or at another frequency. Every transmit
// antenna sends the same signs on the tracking pilots, so those show it under the data.
#pragma once

#include "front_end/front_end.h"

typedef struct stbc_arrivals stbc_arrivals;

stbc_arrivals* stbc_arrivals_create(stbc_arena* arena);

typedef struct {
    int lag; /**< In symbols; 0 if nothing arrives at another time. */
    double
        delay; /**< From the FFT window's start, to half a prefix; NaN if it is a symbol or less. */
    double power; /**< Over that of the first arrival. */
    int side;     /**< 1 if more leaks in from the symbol before, and -1 from the one after. */
} stbc_other_time;

/** @param rows The receive antennas to use; not none. @param noise Their share of the power. */
stbc_other_time stbc_find_other_time(stbc_arrivals* arrivals, const stbc_front_end* front_end,
                                     uint64_t rows, double noise);

typedef struct {
    bool found;
    bool is_mirrored; /**< About the receiver's centre, as IQ imbalance makes them. */
    bool is_far;      /**< The second lies under the data, where less is known of it. */
    double cycles[2]; /**< That each gains in a symbol, beyond the timing's CFO. */
} stbc_two_frequencies;

/** @param wide Also looks for the second beyond the next subcarrier. */
stbc_two_frequencies stbc_find_two_frequencies(stbc_arrivals* arrivals,
                                               const stbc_front_end* front_end, uint64_t rows,
                                               double noise, bool wide);
