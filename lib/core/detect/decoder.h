// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder, where a higher layer decides when a group of frames is good enough.
#pragma once

#include "support/arena.h"

#include <stbc/decoder.h>

/** Each thread has a checker of its own. */
typedef struct {
    /** NULL, with the error filled, on failure. */
    void* (*create)(const stbc_settings* settings, stbc_arena* arena, stbc_error* error);
    bool (*accepts)(void* checker, const float* llrs, size_t count);
} stbc_checker;

/** Ignores check_packets. @param checker Asked about groups within the tolerance; or NULL. */
stbc_decoder* stbc_decoder_create_checked(const stbc_settings* settings,
                                          const stbc_checker* checker, stbc_error* error);
