// SPDX-License-Identifier: GPL-3.0-or-later
// One core's peak in single precision, with the widest vectors that it has. Prints the seconds per
// floating-point operation of each repetition.
#include "stopwatch.h"

#include <stdio.h>

// Twelve independent chains hide the latency of a multiply-add, and fit in 16 registers.
enum { CHAINS = 12, STEPS = 2000000 };

#define DEFINE_LOOP(name, lanes, attributes)                                                       \
    attributes static double name(void)                                                            \
    {                                                                                              \
        typedef float vector __attribute__((vector_size(4 * (lanes))));                            \
        volatile float seed = 0.5F;                                                                \
        const vector factor = seed - (vector){0};                                                  \
        vector sums[CHAINS];                                                                       \
        for (int i = 0; i < CHAINS; i++)                                                           \
            sums[i] = factor + (float)i;                                                           \
        const double start = now();                                                                \
        for (int step = 0; step < STEPS; step++) {                                                 \
            _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) sums[i] =                    \
                sums[i] * factor + factor;                                                         \
        }                                                                                          \
        vector total = {0};                                                                        \
        _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) total += sums[i];                \
        for (int lane = 0; lane < (lanes); lane++)                                                 \
            seed += total[lane];                                                                   \
        return (now() - start) / (2.0 * (lanes)*CHAINS * STEPS);                                   \
    }

DEFINE_LOOP(time_portable, 4, )
#ifdef __x86_64__
DEFINE_LOOP(time_avx2, 8, __attribute__((target("avx2,fma"))))
DEFINE_LOOP(time_avx512, 16, __attribute__((target("avx512f"))))
#endif

int main(void)
{
    double (*loop)(void) = time_portable;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        loop = __builtin_cpu_supports("avx512f") ? time_avx512 : time_avx2;
#endif
    for (int repetition = 0; repetition < 20; repetition++)
        printf("%g\n", loop());
    return 0;
}
