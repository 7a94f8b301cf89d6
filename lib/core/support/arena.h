// SPDX-License-Identifier: GPL-3.0-or-later
// Owns all the resources of one object, so that creation needs one check and destruction one call.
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

/** Ends its creation. @return The object; or NULL, having destroyed it, unless it is @p valid and
 * got all its memory. */
void* stbc_arena_finish_owner(void* owner, bool valid, stbc_error* error);

/** Releases such an object's resources, the last first, and then its memory. Accepts NULL. */
void stbc_arena_destroy_owner(void* owner);

/** Has @p resource released with the arena. @return It; or NULL if it is NULL, or if memory has run
 * out, in which case it is released at once. */
void* stbc_arena_own(stbc_arena* arena, void* resource, void (*release)(void*));

/** The same for another arena's owner. */
static inline void* stbc_arena_adopt(stbc_arena* arena, void* owner)
{
    return stbc_arena_own(arena, owner, stbc_arena_destroy_owner);
}
