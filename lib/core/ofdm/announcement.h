// SPDX-License-Identifier: GPL-3.0-or-later
// The sender's settings as 48 bits: 33 of fields, and a check.
#pragma once

#include <stbc/ofdm.h>

/** Checks the settings that it announces. */
bool stbc_announcement_pack(const stbc_settings* settings, uint64_t* word, stbc_error* error);

/** Its version is 0 if the check fails. */
stbc_announcement stbc_announcement_unpack(uint64_t word);
