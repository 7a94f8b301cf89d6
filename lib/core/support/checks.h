// SPDX-License-Identifier: GPL-3.0-or-later
// Checks of settings. Each returns false, or -1, after filling the error, which may be NULL.
#pragma once

#include <stbc/settings.h>

#define STBC_COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

__attribute__((format(printf, 3, 4))) void stbc_fail(stbc_error* error, stbc_error_kind kind,
                                                     const char* format, ...);

bool stbc_check_range(const char* setting, long value, long lowest, long highest,
                      stbc_error* error);

bool stbc_check_real(const char* setting, double value, double lowest, double highest,
                     stbc_error* error);

bool stbc_check_given(const char* argument, const void* pointer, stbc_error* error);

void stbc_reject_text(const char* setting, const char* value, const char* allowed,
                      stbc_error* error);

/** @return The index of @p value among @p names. */
int stbc_check_choice(const char* setting, const char* value, const char* const* names, int count,
                      stbc_error* error);

/** Copies a struct that begins with its size, from any release, and fills the rest with zeros. A
 * later release's fields must be zero. @p from may be NULL. */
bool stbc_read_sized(const char* name, const void* from, void* to, size_t size, stbc_error* error);

bool stbc_check_qam(int qam, stbc_error* error);

/** Also that there are settings. */
bool stbc_check_tx(const stbc_settings* settings, stbc_error* error);
bool stbc_check_antennas(const stbc_settings* settings, stbc_error* error);
bool stbc_check_data_matrices(const stbc_settings* settings, stbc_error* error);
