// SPDX-License-Identifier: GPL-3.0-or-later
// The benchmark's baseline, which is what a user would otherwise write: one dense single-precision
// MMSE solve of order n^2 per code matrix. Prints the seconds that each repetition took.
#include "stopwatch.h"

#include <cblas.h>
#include <lapacke.h>

#include <complex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static int time_solves(int order, double seconds, float complex* memory)
{
    const size_t size = (size_t)order * order;
    float complex* channel = memory;
    float complex* gram = channel + size;
    float complex* matched = gram + size;
    float complex* solution = matched + order;
    LAPACKE_clarnv(3, (int[]){1, 2, 3, 5}, (int)(2 * size) + order, memory);

    const double end = now() + seconds;
    for (int repetition = 0; repetition < 3 || now() < end; repetition++) {
        memcpy(solution, matched, order * sizeof *solution);
        const double start = now();
        cblas_cherk(CblasColMajor, CblasLower, CblasConjTrans, order, order, 1, channel, order, 0,
                    gram, order);
        for (size_t i = 0; i < size; i += order + 1)
            gram[i] += (float)order / 8;
        if (LAPACKE_cposv_work(LAPACK_COL_MAJOR, 'L', order, 1, gram, order, solution, order) != 0)
            return 1;
        printf("%.9f\n", now() - start);
    }
    return 0;
}

int main(int argc, char** argv)
{
    const long n = argc == 3 ? strtol(argv[1], NULL, 10) : 0;
    if (n < 2 || n > 32) {
        fputs("usage: dense_mmse ANTENNAS(2 to 32) SECONDS\n", stderr);
        return 2;
    }
    const int order = (int)(n * n);
    float complex* memory = calloc(2 * (size_t)order * (order + 1), sizeof *memory);
    const int status = memory ? time_solves(order, strtod(argv[2], NULL), memory) : 1;
    free(memory);
    return status;
}
