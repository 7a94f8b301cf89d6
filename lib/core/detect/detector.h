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
    double tolerance;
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

enum { STBC_PDA_FAST_ITERATIONS = 40 };

extern const stbc_method stbc_method_cascade;
extern const stbc_method stbc_method_pda;
extern const stbc_method stbc_method_pda_fast;
extern const stbc_method stbc_method_pda_ep;
extern const stbc_method stbc_method_ml;
extern const stbc_method stbc_method_las;
extern const stbc_method stbc_method_mmse;

/** The methods that a decoder runs. Frames that are good enough drop out after each. */
typedef struct {
    const stbc_method* opening; /**< A cheap first try, without state; or NULL. */
    const stbc_method* main;    /**< Runs before and after each re-estimation. */
    const stbc_method* closing; /**< A costly last resort; or NULL. Then main has no state. */
} stbc_plan;

/** Reads detector and tolerance. */
bool stbc_plan_init(stbc_plan* plan, const stbc_settings* settings, const stbc_link* link,
                    stbc_error* error);

static inline const stbc_method* stbc_plan_costliest(const stbc_plan* plan)
{
    return plan->closing ? plan->closing : plan->main;
}
