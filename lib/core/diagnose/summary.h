// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python package needs to present findings. This header is not installed.
#pragma once

#include <stbc/diagnosis.h>

typedef struct {
    bool as_flags; /**< Settings are spelled as on the command line, and not as a block's. */
    const char* const* rx_names; /**< What each receive antenna is, such as its file; */
    size_t rx_name_count;        /**< or 0. */
} stbc_wording;

/** Writes a finding's cause and figures as a sentence. The finding's own text is not read.
 * @return false if the cause is unknown, or lacks a figure. */
STBC_API bool stbc_word_finding(const stbc_finding* finding, const stbc_wording* wording,
                                char* text, size_t size);

/** One fault can upset the measurement of another in a few bursts. Given how many @p bursts of the
 * @p total had each of @p count causes, this sets the counts to zero that a summary should leave
 * out.
 * @param has_gaps Time stamps have confirmed that samples were dropped. */
STBC_API void stbc_drop_side_effects(const char* const* causes, size_t* bursts, size_t count,
                                     size_t total, bool has_gaps);
