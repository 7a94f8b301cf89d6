// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/summary.h"

#include "support/checks.h"
#include "support/numbers.h"

enum { RARE = 4 }; // one in so many bursts

enum {
    BY_ELIMINATION = 1, // explains a failure if nothing else does, so only the commonest counts
    DISRUPTIVE = 2,     // upsets the other measurements
    FRAGILE = 4,        // can be such a side effect
    NO_EXPLANATION = 8, // does not stand in for "unknown"
    LASTING = 16        // does not come and go, so that of a few bursts is a mistake
};

static unsigned kind_of(const char* cause)
{
    // In the order of the bits above.
    static const char* const lists[][12] = {
        {"low_snr", "little_scattering", "late_echoes", "fast_channel", "distortion", "phase_noise",
         "quantisation", "too_few_rx_antennas"},
        {"misaligned", "swapped_iq", "another_sender", "dropped_samples", "hits", "gain_change",
         "neighbour", "narrowband", "fast_channel", "unlocked_boards"},
        {"deaf_antenna", "interferer", "carrier", "dead_rx_antenna", "dead_tx_antenna"},
        {"unknown", "wrong_setting", "cut"},
        {"unlocked_boards", "swapped_iq"}};
    unsigned kind = 0;
    for (int i = 0; i < STBC_COUNT_OF(lists); i++)
        for (const char* const* name = lists[i]; *name; name++)
            kind |= (unsigned)(strcmp(*name, cause) == 0) << i;
    return kind & (BY_ELIMINATION | DISRUPTIVE) ? kind | FRAGILE : kind;
}

void stbc_drop_side_effects(const char* const* causes, size_t* bursts, size_t count, size_t total,
                            bool has_gaps)
{
    size_t disrupted = 0;
    size_t most = 0;
    size_t commonest = count;
    bool explained = false;
    for (size_t i = 0; i < count; i++) {
        const unsigned kind = kind_of(causes[i]);
        disrupted = stbc_max(disrupted, kind & DISRUPTIVE ? bursts[i] : 0);
        most = stbc_max(most, kind & NO_EXPLANATION ? 0 : bursts[i]);
        explained |= !(kind & NO_EXPLANATION);
        if (kind & BY_ELIMINATION && (commonest == count || bursts[i] > bursts[commonest]))
            commonest = i;
    }
    for (size_t i = 0; i < count; i++) {
        const unsigned kind = kind_of(causes[i]);
        const bool confirmed = has_gaps && strcmp(causes[i], "dropped_samples") == 0;
        if ((kind & BY_ELIMINATION &&
             (i != commonest || bursts[i] < disrupted || RARE * bursts[i] <= most)) ||
            (kind & LASTING && bursts[i] < RARE && (RARE - 1) * bursts[i] <= total) ||
            (explained && strcmp(causes[i], "unknown") == 0) ||
            (kind & FRAGILE && !confirmed && 2 * bursts[i] <= disrupted))
            bursts[i] = 0;
    }
}
