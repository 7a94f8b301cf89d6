// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/link.h"
#include "detect/sphere.h"
#include "support/checks.h"

static const stbc_method* const methods[] = {&stbc_method_pda,    &stbc_method_pda_fast,
                                             &stbc_method_pda_ep, &stbc_method_ml,
                                             &stbc_method_las,    &stbc_method_mmse};
enum {
    METHOD_COUNT = STBC_COUNT_OF(methods),
    ML_MAX_BITS = 36 // beyond, the search often fails to end within its bound
};

static stbc_plan automatic_plan(const stbc_link* link, double tolerance)
{
    // With far fewer receive than transmit antennas, a search seldom ends.
    const bool small = link->code.n <= STBC_SPHERE_MAX_TX && link->rx >= link->code.n - 1;
    if (tolerance == 0)
        return (stbc_plan){.main = small ? &stbc_method_cascade : &stbc_method_pda_fast};
    return (stbc_plan){&stbc_method_mmse, &stbc_method_pda_fast,
                       small ? &stbc_method_cascade : NULL};
}

bool stbc_plan_init(stbc_plan* plan, const stbc_settings* settings, const stbc_link* link,
                    stbc_error* error)
{
    const char* names[1 + METHOD_COUNT] = {"auto"};
    for (int i = 0; i < METHOD_COUNT; i++)
        names[1 + i] = methods[i]->name;
    const int choice =
        stbc_check_choice("detector", settings->detector, names, 1 + METHOD_COUNT, error);
    if (choice < 0 || !stbc_check_real("tolerance", settings->tolerance, 0, 0.5, error))
        return false;
    *plan = choice == 0 ? automatic_plan(link, settings->tolerance)
                        : (stbc_plan){.main = methods[choice - 1]};
    if (plan->main == &stbc_method_ml && stbc_link_bits(link) > ML_MAX_BITS) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "detector is 'ml' with tx %d and qam %d; allowed: at most %d bits a matrix, that "
                  "is, tx 2 with any qam, tx 3 up to qam 16, or tx 4 with qam 4",
                  link->code.n, 1 << link->constellation.bits, ML_MAX_BITS);
        return false;
    }
    return true;
}
