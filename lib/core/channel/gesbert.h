// SPDX-License-Identifier: GPL-3.0-or-later
// The correlated channel of Gesbert, Boelcskei, Gore and Paulraj. README.md has the
// formulas and the conventions.
#pragma once

#include "support/arena.h"
#include "support/random.h"

#include <stbc/channel.h>

typedef struct stbc_gesbert_model stbc_gesbert_model;

/** Checks the parameters. The model is read-only, and belongs to the arena. */
const stbc_gesbert_model* stbc_gesbert_create(const stbc_gesbert* parameters, int tx, int rx,
                                              stbc_arena* arena, stbc_error* error);

void stbc_gesbert_draw(const stbc_gesbert_model* model, stbc_random* random, stbc_complex* channel);
