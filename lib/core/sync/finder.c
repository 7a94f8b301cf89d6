// SPDX-License-Identifier: GPL-3.0-or-later
// The search also runs through bursts already found: after samples were dropped, the next preamble
// comes early.
#include "sync/finder.h"

#include "interference/nulling.h"
#include "support/numbers.h"
#include "sync/acquisition.h"
#include "sync/silence.h"

// In symbols.
enum {
    LEAD = 2,                           // of a detection, before its first FFT window
    MARGIN = STBC_PREAMBLE_LEAD + LEAD, // kept before the search
    LAG = 9,    // more than the search's, with room for acquisition to move a start on
    INTAKE = 32 // taken at a time, and dropped at a time, between bursts
};
// A header uncertain is not accepted if it makes a burst this many times longer: a misread one
// would cost that much more work.
enum { MAX_UNRELIABLE_GROWTH = 3 };

// Squares and their sums stay finite in single precision.
static const float MAX_VALUE = 1e17F;

struct stbc_finder {
    const stbc_waveform* waveform;
    const stbc_kernels* kernels;
    stbc_burst_format configured;
    bool follows;
    stbc_history history;
    stbc_complex** buffers; // that the history takes in turn
    size_t buffer_count, buffer;
    bool buffer_has_detection;
    stbc_search* search;
    stbc_preamble_reader* preamble;
    stbc_header_reader header;

    bool pending; // a candidate, whose preamble is awaited
    stbc_candidate candidate, accepted;
    bool found; // a burst, whose samples are awaited
    stbc_detection detection;
    int64_t stream_end;
    uint64_t bad_values;
    stbc_silence_meter silence;
};

// Where the history may start anew without overwriting a detection that is kept.
static stbc_complex* free_buffer(stbc_finder* self)
{
    self->buffer = (self->buffer + self->buffer_has_detection) % self->buffer_count;
    self->buffer_has_detection = false;
    return self->buffers[self->buffer];
}

static void restart(stbc_finder* self)
{
    // Silence before the stream lets a burst start at its very first sample.
    const int64_t symbol = self->waveform->symbol_length;
    stbc_history* history = &self->history;
    history->samples = free_buffer(self);
    history->first = -(MARGIN + 1) * symbol;
    history->end = self->stream_end = 0;
    for (int r = 0; r < self->waveform->rx; r++)
        memset(stbc_history_at(history, r, history->first), 0,
               -history->first * sizeof(stbc_complex));
    stbc_search_restart(self->search, -symbol);
    self->header = (stbc_header_reader){.expected = self->configured};
    self->pending = self->found = false;
    self->accepted = (stbc_candidate){0};
    stbc_silence_restart(&self->silence, 0);
}

size_t stbc_detection_capacity(const stbc_waveform* w)
{
    return (size_t)(LEAD + w->max_symbols) * w->symbol_length;
}

stbc_finder* stbc_finder_create(const stbc_waveform* w, const stbc_burst_format* expected,
                                bool follows, size_t kept, const stbc_kernels* kernels,
                                stbc_arena* arena)
{
    stbc_finder* self = STBC_TAKE(arena, stbc_finder, 1);
    if (!self)
        return NULL;
    *self = (stbc_finder){w, kernels, *expected, .follows = follows};
    self->search = stbc_search_create(w, kernels, arena);
    self->preamble = stbc_preamble_reader_create(w, kernels, arena);
    self->history.capacity =
        (size_t)(MARGIN + LEAD + LAG + 2 * INTAKE + w->max_symbols) * w->symbol_length;
    self->buffer_count = kept + 1;
    self->buffers = STBC_TAKE(arena, stbc_complex*, self->buffer_count);
    for (size_t i = 0; i < self->buffer_count && !arena->exhausted; i++)
        self->buffers[i] = STBC_TAKE(arena, stbc_complex, w->rx * self->history.capacity);
    if (!arena->exhausted)
        restart(self);
    return self;
}

void stbc_finder_keep(stbc_finder* finder)
{
    finder->buffer_has_detection = true;
}

const stbc_history* stbc_finder_history(const stbc_finder* finder)
{
    return &finder->history;
}

uint64_t stbc_finder_bad_values(const stbc_finder* finder)
{
    return finder->bad_values;
}

stbc_silence stbc_finder_silence(const stbc_finder* finder)
{
    return stbc_silence_until(&finder->silence, finder->waveform, finder->stream_end);
}

static void forget_old_samples(stbc_finder* self)
{
    stbc_history* history = &self->history;
    const int64_t symbol = self->waveform->symbol_length;
    const int64_t next = self->pending ? self->candidate.start : stbc_search_position(self->search);
    const int64_t needed = self->found ? self->detection.first - LEAD * symbol - STBC_NULLING_REACH
                                       : next - MARGIN * symbol;
    if (needed - history->first < INTAKE * symbol)
        return;
    const stbc_history old = *history;
    history->samples = free_buffer(self);
    stbc_history_copy(&old, self->waveform->rx, needed, old.end, history);
}

// Without `in`, appends zeros.
static void append(stbc_finder* self, const stbc_complex* const* in, size_t first, size_t count)
{
    forget_old_samples(self);
    for (int r = 0; r < self->waveform->rx; r++) {
        float* values = (float*)stbc_history_at(&self->history, r, self->history.end);
        if (in)
            self->bad_values += self->kernels->copy_within((const float*)(in[r] + first), 2 * count,
                                                           MAX_VALUE, values);
        else
            memset(values, 0, count * sizeof(stbc_complex));
    }
    self->history.end += (int64_t)count;
    self->stream_end += in ? (int64_t)count : 0;
    stbc_silence_listen(&self->silence, self->kernels, &self->history, self->waveform->rx, count);
}

static int64_t symbols_of(const stbc_burst_format* format)
{
    return STBC_PREAMBLE_SYMBOLS + (1 + format->data_matrices) * format->tx;
}

static void offer_format(stbc_finder* self, const stbc_burst_format* format)
{
    const stbc_waveform* w = self->waveform;
    stbc_detection* detection = &self->detection;
    if (!stbc_is_known_version(format->version) ||
        !stbc_waveform_has_room(w, format->tx, format->data_matrices))
        return;
    const int64_t end = detection->timing.window + symbols_of(format) * w->symbol_length -
                        w->prefix + detection->spare;
    detection->end = end > detection->end ? end : detection->end;
    detection->formats[detection->format_count++] = *format;
}

static bool examine(stbc_finder* self, const stbc_candidate* candidate)
{
    stbc_detection* detection = &self->detection;
    float llrs[STBC_HEADER_BITS];
    // The end of a preamble and the pilot behind it can look like a weaker one.
    if (candidate->start - self->accepted.start <
            STBC_PREAMBLE_SYMBOLS * self->waveform->symbol_length &&
        stbc_norm(candidate->metric) < stbc_norm(self->accepted.metric))
        return false;
    if (!stbc_read_preamble(self->preamble, &self->history, candidate, &detection->timing, llrs))
        return false;
    self->accepted = *candidate;
    detection->header = stbc_header_read(&self->header, llrs);
    detection->first = detection->end =
        detection->timing.window - LEAD * self->waveform->symbol_length;
    detection->spare = (int)stbc_clamp(detection->timing.delay, 0, self->waveform->prefix);
    detection->format_count = 0;
    const stbc_header_reading* header = &detection->header;
    const bool far_fetched =
        header->has_rival &&
        symbols_of(&header->likeliest) > MAX_UNRELIABLE_GROWTH * symbols_of(&header->rival);
    if (self->follows && !far_fetched)
        offer_format(self, &header->likeliest);
    if (self->follows && header->has_rival)
        offer_format(self, &header->rival);
    if (detection->format_count == 0)
        offer_format(self, &self->configured);
    stbc_search_skim(self->search, &self->history, candidate, detection->formats[0].tx,
                     detection->end);
    detection->overlaps = detection->timing.window < self->silence.first;
    stbc_silence_restart(&self->silence, detection->end);
    return true;
}

// Searches on, unless a burst is under way. Returns the samples to wait for: 0 if one is complete.
static size_t samples_wanted(stbc_finder* self)
{
    const int64_t reach = (int64_t)STBC_PREAMBLE_REACH * self->waveform->symbol_length;
    while (!self->found) {
        self->pending =
            self->pending || stbc_search_next(self->search, &self->history, &self->candidate);
        if (!self->pending || self->history.end < self->candidate.start + reach)
            break;
        self->pending = false;
        self->found = examine(self, &self->candidate);
    }
    if (!self->found)
        return (size_t)INTAKE * self->waveform->symbol_length;
    const int64_t end = self->detection.end;
    return end > self->history.end ? (size_t)(end - self->history.end) : 0;
}

static const stbc_detection* take_burst(stbc_finder* self)
{
    self->detection.stream_end = self->stream_end;
    self->found = false;
    return &self->detection;
}

const stbc_detection* stbc_finder_execute(stbc_finder* self, const stbc_complex* const* in,
                                          size_t count, size_t* taken)
{
    for (*taken = 0;;) {
        const size_t wanted = samples_wanted(self);
        if (wanted == 0)
            return take_burst(self);
        if (*taken == count)
            return NULL;
        const size_t piece = stbc_min(wanted, count - *taken);
        append(self, in, *taken, piece);
        *taken += piece;
    }
}

const stbc_detection* stbc_finder_flush(stbc_finder* self)
{
    const size_t wanted = samples_wanted(self);
    if (!self->found) {
        restart(self);
        return NULL;
    }
    append(self, NULL, 0, wanted);
    return take_burst(self);
}
