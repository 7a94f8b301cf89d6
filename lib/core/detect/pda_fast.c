// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors that the pda_fast kernel serves.
#include "detect/detector.h"

static void detect_pda_fast(const stbc_detector* detector, const stbc_problem* problems,
                            size_t count)
{
    detector->kernels->pda_fast(detector->link, detector->iterations, problems, count,
                                detector->scratch);
}

static void detect_mmse(const stbc_detector* detector, const stbc_problem* problems, size_t count)
{
    detector->kernels->pda_fast(detector->link, 1, problems, count, detector->scratch);
}

const stbc_method stbc_method_pda_fast = {"pda-fast", STBC_PDA_FAST_ITERATIONS, NULL,
                                          detect_pda_fast};
const stbc_method stbc_method_mmse = {"mmse", 1, NULL, detect_mmse};
