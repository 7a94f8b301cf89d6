// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/capture.h"
#include "capture/transform.h"
#include "support/numbers.h"

enum { BINS = STBC_FINGERPRINT_BINS };

struct stbc_fingerprinter {
    stbc_arena arena;
    stbc_transform transform;
};

stbc_fingerprinter* stbc_fingerprinter_create(stbc_error* error)
{
    stbc_fingerprinter* self = stbc_arena_create_owner(sizeof *self, error);
    if (self)
        self->transform = stbc_transform_take(&self->arena, BINS);
    return stbc_arena_finish_owner(self, true, error);
}

void stbc_fingerprinter_destroy(stbc_fingerprinter* self)
{
    stbc_arena_destroy_owner(self);
}

void stbc_fingerprinter_execute(stbc_fingerprinter* self, const stbc_complex* samples, size_t count,
                                stbc_complex* fingerprint)
{
    for (size_t i = 0; i < BINS; i++)
        self->transform.in[i] = i < count ? stbc_sane_sample(samples[i]) : 0;
    fftwf_execute(self->transform.plan);
    // Magnitudes are left out, as they would let a carrier decide.
    for (int bin = 0; bin < BINS; bin++) {
        const double complex value = self->transform.out[(bin + BINS / 2) % BINS];
        fingerprint[bin] = value != 0 ? (stbc_complex)(value / sqrt(stbc_wide_norm(value))) : 0;
    }
}
