// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/detector.h"
#include "support/checks.h"

static const stbc_method* const methods[] = {&stbc_method_pda, &stbc_method_pda_fast,
                                             &stbc_method_mmse};
enum { METHOD_COUNT = STBC_COUNT_OF(methods) };

const stbc_method* stbc_choose_method(const stbc_settings* settings, stbc_error* error)
{
    const char* names[1 + METHOD_COUNT] = {"auto"};
    for (int i = 0; i < METHOD_COUNT; i++)
        names[1 + i] = methods[i]->name;
    const int choice =
        stbc_check_choice("detector", settings->detector, names, 1 + METHOD_COUNT, error);
    if (choice < 0)
        return NULL;
    return choice == 0 ? &stbc_method_pda_fast : methods[choice - 1];
}
