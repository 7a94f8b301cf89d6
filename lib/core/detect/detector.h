// SPDX-License-Identifier: GPL-3.0-or-later
// What a detector implements. To add one, define its stbc_method and list it in methods.c.
#pragma once

#include "kernels/kernels.h"
#include "support/arena.h"

/** One per thread. */
typedef struct {
    const stbc_link* link;
    const stbc_kernels* kernels;
    void* scratch; /**< The kernels'. */
    int iterations;
    void* state; /**< What the method's create_state returned. */
} stbc_detector;

typedef struct {
    const char* name;
    int default_iterations;
    /** Takes all the memory that detect needs from the arena. May be NULL. */
    void* (*create_state)(const stbc_detector* detector, stbc_arena* arena);
    /** Each problem's outputs must be finite, and depend on that problem alone. */
    void (*detect)(const stbc_detector* detector, const stbc_problem* problems, size_t count);
} stbc_method;

extern const stbc_method stbc_method_pda;
extern const stbc_method stbc_method_pda_fast;
extern const stbc_method stbc_method_mmse;

/** The method that the setting `detector` names, or that "auto" picks for this link. */
const stbc_method* stbc_choose_method(const stbc_settings* settings, stbc_error* error);
