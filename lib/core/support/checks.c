// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/checks.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MAX_STRUCT_BYTES = 4096 };

void stbc_fail(stbc_error* error, stbc_error_kind kind, const char* format, ...)
{
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    error->kind = kind;
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

bool stbc_check_range(const char* setting, long value, long lowest, long highest, stbc_error* error)
{
    if (value >= lowest && value <= highest)
        return true;
    stbc_fail(error, STBC_BAD_SETTING, "%s is %ld; allowed: %ld to %ld", setting, value, lowest,
              highest);
    return false;
}

bool stbc_check_real(const char* setting, double value, double lowest, double highest,
                     stbc_error* error)
{
    if (value >= lowest && value <= highest)
        return true;
    stbc_fail(error, STBC_BAD_SETTING, "%s is %g; allowed: %g to %g", setting, value, lowest,
              highest);
    return false;
}

void stbc_reject_text(const char* setting, const char* value, const char* allowed,
                      stbc_error* error)
{
    // Control codes are spelled out, so that no value can steer a terminal. A long value is
    // shortened at a character boundary, so that the message stays valid UTF-8.
    char shown[80] = "";
    const unsigned char* at = (const unsigned char*)value;
    for (size_t used = 0; *at && used < ((*at & 0xc0) == 0x80 ? 72U : 64U); at++) {
        const bool high_control = at[0] == 0xc2 && (at[1] & 0xe0) == 0x80;
        at += high_control;
        used += (size_t)snprintf(shown + used, sizeof shown - used,
                                 high_control || *at < ' ' || *at == 0x7f ? "\\x%02x" : "%c", *at);
    }
    stbc_fail(error, STBC_BAD_SETTING, "%s is '%s'; allowed: %s", setting, shown, allowed);
}

bool stbc_check_given(const char* argument, const void* pointer, stbc_error* error)
{
    if (!pointer)
        stbc_fail(error, STBC_BAD_SETTING, "%s is NULL; allowed: a valid pointer", argument);
    return pointer != NULL;
}

int stbc_check_choice(const char* setting, const char* value, const char* const* names, int count,
                      stbc_error* error)
{
    for (int i = 0; value && i < count; i++)
        if (strcmp(value, names[i]) == 0)
            return i;

    char allowed[128] = "";
    for (int i = 0; i < count; i++) {
        const size_t used = strlen(allowed);
        snprintf(allowed + used, sizeof allowed - used, "%s%s", i ? ", " : "", names[i]);
    }
    stbc_reject_text(setting, value ? value : "", allowed, error);
    return -1;
}

bool stbc_read_sized(const char* name, const void* from, void* to, size_t size, stbc_error* error)
{
    const size_t given = from ? *(const size_t*)from : 0;
    bool known = !from || (given >= sizeof given && given <= MAX_STRUCT_BYTES);
    for (size_t i = size; known && i < given; i++)
        known = ((const char*)from)[i] == 0;
    if (!known) {
        stbc_fail(error, STBC_BAD_SETTING, "%s.size is %zu; allowed: sizeof it, which here is %zu",
                  name, given, size);
        return false;
    }
    memset(to, 0, size);
    if (from)
        memcpy(to, from, given < size ? given : size);
    return true;
}

bool stbc_check_tx(const stbc_settings* settings, stbc_error* error)
{
    return stbc_check_given("settings", settings, error) &&
           stbc_check_range("tx", settings->tx, 2, STBC_MAX_TX, error);
}

bool stbc_check_qam(int qam, stbc_error* error)
{
    if (qam == 4 || qam == 8 || qam == 16 || qam == 32 || qam == 64 || qam == 256)
        return true;
    stbc_fail(error, STBC_BAD_SETTING, "qam is %d; allowed: 4, 8, 16, 32, 64, 256", qam);
    return false;
}

bool stbc_check_antennas(const stbc_settings* settings, stbc_error* error)
{
    return stbc_check_tx(settings, error) &&
           stbc_check_range("rx", settings->rx, 1, STBC_MAX_RX, error);
}

bool stbc_check_data_matrices(const stbc_settings* settings, stbc_error* error)
{
    return stbc_check_range("data_matrices", settings->data_matrices, 1, 1024, error);
}
