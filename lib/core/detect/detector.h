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
    struct stbc_prior_workspace* priors; /**< For the methods that pda-fast serves; or NULL. */
    void* state;                         /**< What the method's create_state returned. */
} stbc_detector;

typedef struct {
    const char* name;
    int default_iterations;
    /** Takes all the memory that detect needs from the arena. May be NULL. */
    void* (*create_state)(const stbc_detector* detector, stbc_arena* arena);
    /** Each problem's outputs must be finite, and depend on that problem alone. */
    void (*detect)(const stbc_detector* detector, const stbc_problem* problems, size_t count);
    bool takes_priors; /**< If so, either all of a call's problems have them, or none. */
} stbc_method;

enum { STBC_PDA_FAST_ITERATIONS = 40 };

extern const stbc_method stbc_method_cascade;
extern const stbc_method stbc_method_pda;
extern const stbc_method stbc_method_pda_fast;
extern const stbc_method stbc_method_pda_ep;
extern const stbc_method stbc_method_ml;
extern const stbc_method stbc_method_las;
extern const stbc_method stbc_method_mmse;
extern const stbc_method stbc_method_pda_slots;
extern const stbc_method stbc_method_mmse_slots;

/** How many of the cascade's tree searches so far ran out of nodes. */
size_t stbc_cascade_unfinished(const stbc_detector* detector);

/** By the setting `detector`, of which "auto" gives the cascade. NULL if there is none. */
const stbc_method* stbc_find_method(const char* name, stbc_error* error);

bool stbc_method_serves(const stbc_method* method, int tx, int qam, stbc_error* error);

struct stbc_prior_workspace* stbc_prior_workspace_create(const stbc_link* link, stbc_arena* arena);

/** Within +-STBC_PRIOR_LIMIT, and 0 for NaN. */
static inline float stbc_usable_prior(float llr)
{
    return llr > STBC_PRIOR_LIMIT     ? STBC_PRIOR_LIMIT
           : llr < -STBC_PRIOR_LIMIT  ? -STBC_PRIOR_LIMIT
           : llr >= -STBC_PRIOR_LIMIT ? llr
                                      : 0;
}

/** With priors if the problems have them. */
void stbc_run_pda_fast(const stbc_detector* detector, int iterations, const stbc_problem* problems,
                       size_t count);

/** Sets a problem's gain and noise variance from its channel. @return false if they are unusable.
 */
bool stbc_normalise(const stbc_detector* detector, double noise_variance, stbc_problem* problem);

/** The methods that a decoder runs. Frames that are good enough drop out after each. */
typedef struct {
    const stbc_method* first; /**< A cheap first try, without state; or NULL. */
    const stbc_method* main;  /**< Runs before and after each re-estimation. */
    const stbc_method* last;  /**< A costly last resort; or NULL. Then main has no state. */
} stbc_stages;

/** Reads detector and tolerance. */
bool stbc_stages_init(stbc_stages* stages, const stbc_settings* settings, const stbc_link* link,
                      stbc_error* error);

static inline const stbc_method* stbc_costliest_stage(const stbc_stages* stages)
{
    return stages->last ? stages->last : stages->main;
}

/** Turns posterior LLRs into extrinsic ones. A search limits its LLRs, so a posterior that lies
 * below a large prior is not taken to speak against it. */
void stbc_remove_priors(float* llrs, const float* priors, size_t count);
