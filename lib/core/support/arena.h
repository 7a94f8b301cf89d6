// SPDX-License-Identifier: GPL-3.0-or-later
// Owns all the memory of one object, so that creation needs one check and destruction one call.
#pragma once

#include <stbc/common.h>

typedef struct {
    struct stbc_arena_block* last;
    bool exhausted;
} stbc_arena;

/** Zeroed and 64-byte aligned. NULL, which the arena remembers, when memory runs out. */
void* stbc_arena_take(stbc_arena* arena, size_t count, size_t size);

#define STBC_TAKE(arena, type, count) ((type*)stbc_arena_take(arena, count, sizeof(type)))

/** Whether every request so far was met. Fills the error if not. */
bool stbc_arena_check(const stbc_arena* arena, stbc_error* error);

/** Allocates an object whose first member is the arena that owns it. */
void* stbc_arena_create_owner(size_t size, stbc_error* error);

/** Frees such an object with all that its arena holds. Accepts NULL. */
void stbc_arena_destroy_owner(void* owner);
