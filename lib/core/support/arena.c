// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/arena.h"

#include "support/checks.h"

#include <stdlib.h>

enum { ALIGNMENT = 64 };

struct stbc_arena_block {
    struct stbc_arena_block* previous;
};

void* stbc_arena_take(stbc_arena* arena, size_t count, size_t size)
{
    // calloc, unlike aligned_alloc and memset, leaves pages that are never used unmapped.
    const size_t overhead = sizeof(struct stbc_arena_block) + ALIGNMENT;
    const bool fits = count <= (SIZE_MAX - overhead) / size;
    struct stbc_arena_block* block = fits ? calloc(1, count * size + overhead) : NULL;
    if (!block) {
        arena->exhausted = true;
        return NULL;
    }
    block->previous = arena->last;
    arena->last = block;
    char* start = (char*)(block + 1);
    return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT);
}

bool stbc_arena_check(const stbc_arena* arena, stbc_error* error)
{
    if (arena->exhausted)
        stbc_fail(error, STBC_NO_RESOURCES, "out of memory");
    return !arena->exhausted;
}

void* stbc_arena_create_owner(size_t size, stbc_error* error)
{
    stbc_arena arena = {0};
    stbc_arena* owner = stbc_arena_take(&arena, 1, size);
    if (!owner) {
        stbc_arena_check(&arena, error);
        return NULL;
    }
    *owner = arena;
    return owner;
}

void stbc_arena_destroy_owner(void* owner)
{
    struct stbc_arena_block* block = owner ? ((stbc_arena*)owner)->last : NULL;
    while (block) {
        struct stbc_arena_block* previous = block->previous;
        free(block);
        block = previous;
    }
}
