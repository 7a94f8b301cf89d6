// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/summary.h"

#include "support/checks.h"
#include "support/numbers.h"

// Of the bursts with a disruptive fault. A cause in no more than this share is its side effect.
static const double MAX_SIDE_EFFECT_SHARE = 0.25;

enum {
    BY_ELIMINATION = 1, // explains a failure if nothing else does, so only the commonest counts
    DISRUPTIVE = 2,     // upsets the other measurements
    FRAGILE = 4,        // can be such a side effect
    NO_EXPLANATION = 8  // does not stand in for "unknown"
};

static unsigned kind_of(const char* cause)
{
    // In the order of the bits above.
    static const char* const lists[][10] = {
        {"low_snr", "little_scattering", "late_echoes", "fast_channel", "distortion"},
        {"misaligned", "swapped_iq", "another_sender", "dropped_samples", "hits", "gain_change",
         "neighbour", "narrowband", "fast_channel"},
        {"deaf_antenna", "unlocked_boards", "interferer", "carrier"},
        {"unknown", "wrong_setting", "cut"}};
    unsigned kind = 0;
    for (int i = 0; i < STBC_COUNT_OF(lists); i++)
        for (const char* const* name = lists[i]; *name; name++)
            kind |= (unsigned)(strcmp(*name, cause) == 0) << i;
    return kind & (BY_ELIMINATION | DISRUPTIVE) ? kind | FRAGILE : kind;
}

void stbc_drop_side_effects(const char* const* causes, size_t* bursts, size_t count, bool has_gaps)
{
    size_t disrupted = 0;
    size_t commonest = count;
    bool explained = false;
    for (size_t i = 0; i < count; i++) {
        const unsigned kind = kind_of(causes[i]);
        disrupted = stbc_max(disrupted, kind & DISRUPTIVE ? bursts[i] : 0);
        explained |= !(kind & NO_EXPLANATION);
        if (kind & BY_ELIMINATION && (commonest == count || bursts[i] > bursts[commonest]))
            commonest = i;
    }
    for (size_t i = 0; i < count; i++) {
        const unsigned kind = kind_of(causes[i]);
        const bool confirmed = has_gaps && strcmp(causes[i], "dropped_samples") == 0;
        if ((kind & BY_ELIMINATION && i != commonest) ||
            (explained && strcmp(causes[i], "unknown") == 0) ||
            (kind & FRAGILE && !confirmed &&
             (double)bursts[i] <= MAX_SIDE_EFFECT_SHARE * (double)disrupted))
            bursts[i] = 0;
    }
}
