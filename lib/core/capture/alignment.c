// SPDX-License-Identifier: GPL-3.0-or-later
// All bursts begin alike, so their times leave a shift open by whole bursts. The fingerprints of
// their data settle it. Where those show nothing, as over cables, the first and the last burst
// must.
#include "capture/capture.h"

#include "support/arena.h"
#include "support/numbers.h"

#include <stdlib.h>

enum {
    BINS = STBC_FINGERPRINT_BINS,
    COHERENT_BINS = 32, // over which the channel is taken to be flat
    MAX_PAIRS = 12,     // of bursts that are compared for each shift
    JITTER = 24         // samples, by which a burst's time may differ between antennas
};

// A shift stays in the running with this share of the best one's lead over the median.
static const double MIN_LEAD_SHARE = 0.6;
static const double MIN_LEAD_DEVIATIONS = 5;

// About 1 by chance, and COHERENT_BINS for the same data without noise. The first was taken so many
// samples later in its burst.
static double coherence(const stbc_complex* first, const stbc_complex* second, double lateness)
{
    stbc_complex turns[COHERENT_BINS];
    stbc_fill_phasors(turns, COHERENT_BINS, 0, -lateness / BINS);
    double energy = 0;
    for (int group = 0; group < BINS; group += COHERENT_BINS) {
        stbc_complex sum = 0;
        for (int i = 0; i < COHERENT_BINS; i++)
            sum += first[group + i] * conjf(second[group + i]) * turns[i];
        energy += stbc_norm(sum);
    }
    return energy / BINS;
}

// Counts the bursts that fall together, up to a limit. Also gives their mean coherence, if asked.
static size_t pair_up(const stbc_burst_list* known, const stbc_burst_list* other, int64_t shift,
                      size_t most, double* mean)
{
    size_t pairs = 0;
    for (size_t i = 0, j = 0; j < other->count && pairs < most; j++) {
        while (i + 1 < known->count && known->times[i] < other->times[j] + shift - JITTER)
            i++;
        const int64_t lateness = known->times[i] - other->times[j] - shift;
        if (mean && (i >= known->fingerprinted || j >= other->fingerprinted))
            break;
        if (llabs(lateness) > JITTER)
            continue;
        pairs++;
        if (mean)
            *mean += (coherence(known->fingerprints + i * BINS, other->fingerprints + j * BINS,
                                (double)lateness) -
                      *mean) /
                     (double)pairs;
    }
    return pairs;
}

static int64_t count_within(const stbc_burst_list* bursts, int64_t shift, stbc_span span)
{
    int64_t count = 0;
    for (size_t i = 0; i < bursts->count; i++)
        count += bursts->times[i] + shift >= span.first && bursts->times[i] + shift <= span.end;
    return count;
}

// Bursts that both have, less those that one lacks though it was recording.
static int64_t agreement(const stbc_burst_list* known, const stbc_burst_list* other, int64_t shift)
{
    const int64_t shared = (int64_t)pair_up(known, other, shift, SIZE_MAX, NULL);
    const int64_t lacking = count_within(known, -shift, other->searched) +
                            count_within(other, shift, known->searched) - 2 * shared;
    return shared - 2 * (lacking > 0 ? lacking : 0);
}

typedef struct {
    int64_t shift;
    size_t pairs;
    double coherence;
    bool evident;
} candidate;

// The median of each cluster of differences between the bursts' times. Returns how many there are.
static size_t list_candidates(const stbc_burst_list* known, const stbc_burst_list* other,
                              int64_t reach, uint32_t* counts, candidate* found)
{
    for (size_t i = 0; i < known->count; i++)
        for (size_t j = 0; j < other->count; j++)
            if (llabs(known->times[i] - other->times[j]) <= reach)
                counts[known->times[i] - other->times[j] + reach]++;
    size_t count = 0;
    for (int64_t first = 0, last; first <= 2 * reach; first = last + 1) {
        size_t pairs = 0;
        for (int64_t i = last = first; counts[first] && i <= last + JITTER && i <= 2 * reach; i++) {
            pairs += counts[i];
            last = counts[i] ? i : last;
        }
        for (size_t below = counts[first]; 2 * below < pairs;)
            below += counts[++first];
        if (pairs > 0)
            found[count++] = (candidate){first - reach, .pairs = pairs};
    }
    return count;
}

static int64_t choose(const stbc_burst_list* aligned, size_t lists, const stbc_burst_list* other,
                      candidate* candidates, size_t count, float* scratch)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t list = 0; list < lists; list++) {
            double mean = 0;
            const size_t pairs =
                pair_up(&aligned[list], other, candidates[i].shift, MAX_PAIRS, &mean);
            candidates[i].coherence += (pairs > 0 ? mean : 1) / (double)lists;
        }
        scratch[i] = (float)candidates[i].coherence;
    }
    const double median = stbc_median(scratch, count);
    double best_lead = 0;
    for (candidate* each = candidates; each < candidates + count; each++) {
        const double chance = 1 / sqrt((double)BINS / COHERENT_BINS *
                                       (double)(lists * stbc_min(each->pairs, MAX_PAIRS)));
        each->evident = each->coherence - median > MIN_LEAD_DEVIATIONS * chance;
        best_lead = fmax(best_lead, each->evident ? each->coherence - median : 0);
    }
    int64_t shift = 0, best = INT64_MIN;
    for (const candidate* each = candidates; each < candidates + count; each++) {
        if (best_lead > 0 &&
            !(each->evident && each->coherence - median >= MIN_LEAD_SHARE * best_lead))
            continue;
        const int64_t own = agreement(aligned, other, each->shift);
        if (own > best || (own == best && llabs(each->shift) < llabs(shift))) {
            best = own;
            shift = each->shift;
        }
    }
    return shift;
}

bool stbc_find_shift(const stbc_burst_list* aligned, size_t lists, const stbc_burst_list* other,
                     int64_t reach, int64_t* shift, stbc_error* error)
{
    stbc_arena* arena = stbc_arena_create_owner(sizeof *arena, error);
    if (!arena)
        return false;
    const size_t most = 2 * reach / JITTER + 1;
    uint32_t* counts = STBC_TAKE(arena, uint32_t, 2 * reach + 1);
    candidate* candidates = STBC_TAKE(arena, candidate, most);
    float* scratch = STBC_TAKE(arena, float, most);
    const size_t count = stbc_arena_check(arena, error)
                             ? list_candidates(aligned, other, reach, counts, candidates)
                             : 0;
    if (count > 0)
        *shift = choose(aligned, lists, other, candidates, count, scratch);
    stbc_arena_destroy_owner(arena);
    return count > 0;
}
