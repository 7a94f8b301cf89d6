// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/preamble_scan.h"

#include "support/numbers.h"
#include "sync/acquisition.h"

// Symbols of silence around the samples, for the search's lag and acquisition's moves.
enum { LEAD = 4, TAIL = 8 };

struct stbc_preamble_scan {
    stbc_waveform waveform; // with one antenna
    stbc_history history;
    stbc_search* search;
    stbc_acquisition* acquisition;
    double body; // of the detection's first symbol
};

stbc_preamble_scan* stbc_preamble_scan_create(const stbc_waveform* waveform,
                                              const stbc_kernels* kernels, stbc_arena* arena)
{
    stbc_preamble_scan* self = STBC_TAKE(arena, stbc_preamble_scan, 1);
    if (!self)
        return NULL;
    self->waveform = *waveform;
    self->waveform.rx = 1;
    self->history.capacity =
        stbc_detection_capacity(waveform) + (size_t)(LEAD + TAIL) * waveform->symbol_length;
    self->history.samples = STBC_TAKE(arena, stbc_complex, self->history.capacity);
    self->search = stbc_search_create(&self->waveform, kernels, arena);
    self->acquisition = stbc_acquisition_create(&self->waveform, kernels, arena);
    return self;
}

void stbc_preamble_scan_start(stbc_preamble_scan* self, const stbc_history* history,
                              const stbc_detection* detection, int antenna, bool swapped,
                              int symbols)
{
    const int64_t symbol = self->waveform.symbol_length;
    const size_t count = stbc_min(detection->end - detection->first,
                                  detection->timing.window + symbols * symbol - detection->first);
    stbc_history* own = &self->history;
    own->first = detection->first - LEAD * symbol;
    own->end = detection->first + (int64_t)count + TAIL * symbol;
    stbc_complex* to = stbc_history_at(own, 0, detection->first);
    memcpy(to, stbc_history_at(history, antenna, detection->first), count * sizeof *to);
    memset(to + count, 0, TAIL * symbol * sizeof *to);
    for (size_t i = 0; swapped && i < count; i++)
        to[i] = conjf(to[i]);
    stbc_search_restart(self->search, detection->first - symbol);
    self->body = (double)detection->timing.window + detection->timing.delay;
}

bool stbc_preamble_scan_next(stbc_preamble_scan* self, stbc_preamble_place* place)
{
    for (stbc_candidate candidate; stbc_search_next(self->search, &self->history, &candidate);) {
        stbc_timing timing;
        const double match = stbc_acquire(self->acquisition, &self->history, &candidate, &timing);
        if (match == 0)
            continue;
        const double share = fmin(cabsf(candidate.metric), 0.999);
        *place = (stbc_preamble_place){(double)timing.window + timing.delay - self->body,
                                       timing.cfo, share / (1 - share), match};
        return true;
    }
    return false;
}
