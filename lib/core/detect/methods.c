// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/link.h"
#include "detect/sphere.h"
#include "support/checks.h"

#include <float.h>
#include <math.h>

static const stbc_method* const methods[] = {&stbc_method_pda,    &stbc_method_pda_fast,
                                             &stbc_method_pda_ep, &stbc_method_ml,
                                             &stbc_method_las,    &stbc_method_mmse};
enum {
    METHOD_COUNT = STBC_COUNT_OF(methods),
    ML_MAX_BITS = 36 // beyond, the search often fails to end within its bound
};

bool stbc_normalise(const stbc_detector* detector, double noise_variance, stbc_problem* problem)
{
    const int n = detector->link->code.n;
    const double power =
        detector->kernels->energy(problem->channel, (size_t)detector->link->rx * n) / n;
    // Any NaN fails these comparisons.
    if (!(isfinite(power) && sqrt(power) >= FLT_MIN && noise_variance / power <= STBC_MAX_NOISE))
        return false;
    problem->gain = (float)(1 / sqrt(power));
    problem->noise_variance = (float)fmax(noise_variance / power, STBC_MIN_NOISE);
    return true;
}

static stbc_stages automatic_stages(const stbc_link* link, double tolerance)
{
    const bool small = stbc_search_suits(link);
    // A search of a whole matrix is slow where its slots have nothing to do with each other.
    if (link->code.unspread)
        return (stbc_stages){.main = link->code.n == 2 ? &stbc_method_ml : &stbc_method_pda_slots};
    if (tolerance == 0)
        return (stbc_stages){.main = small ? &stbc_method_cascade : &stbc_method_pda_fast};
    return (stbc_stages){&stbc_method_mmse, &stbc_method_pda_fast,
                         small ? &stbc_method_cascade : NULL};
}

const stbc_method* stbc_find_method(const char* name, stbc_error* error)
{
    const char* names[1 + METHOD_COUNT] = {"auto"};
    for (int i = 0; i < METHOD_COUNT; i++)
        names[1 + i] = methods[i]->name;
    const int choice = stbc_check_choice("detector", name, names, 1 + METHOD_COUNT, error);
    return choice < 0 ? NULL : choice == 0 ? &stbc_method_cascade : methods[choice - 1];
}

bool stbc_method_serves(const stbc_method* method, int tx, int qam, stbc_error* error)
{
    if (method != &stbc_method_ml || tx * tx * __builtin_ctz(qam) <= ML_MAX_BITS)
        return true;
    stbc_fail(error, STBC_BAD_SETTING,
              "detector is 'ml' with tx %d and qam %d; allowed: at most %d bits a matrix, that "
              "is, tx 2 with any qam, tx 3 up to qam 16, or tx 4 with qam 4",
              tx, qam, ML_MAX_BITS);
    return false;
}

bool stbc_stages_init(stbc_stages* stages, const stbc_settings* settings, const stbc_link* link,
                      stbc_error* error)
{
    const stbc_method* method = stbc_find_method(settings->detector, error);
    if (!method || !stbc_check_real("tolerance", settings->tolerance, 0, 0.5, error))
        return false;
    *stages = method == &stbc_method_cascade ? automatic_stages(link, settings->tolerance)
                                             : (stbc_stages){.main = method};
    if (link->code.unspread && stages->main == &stbc_method_pda_fast)
        stages->main = &stbc_method_pda_slots;
    if (link->code.unspread && stages->main == &stbc_method_mmse)
        stages->main = &stbc_method_mmse_slots;
    return stbc_method_serves(method, settings->tx, settings->qam, error);
}
