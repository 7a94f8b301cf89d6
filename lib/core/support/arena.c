// SPDX-License-Identifier: GPL-3.0-or-later
#define _DEFAULT_SOURCE // NOLINT(bugprone-reserved-identifier): for anonymous maps
#include "support/arena.h"

#include "support/checks.h"

#include <stdlib.h>
#include <sys/mman.h>

enum { ALIGNMENT = 64 };

// Memory is sized for the longest burst, and most of it is never used. A map of its own keeps that
// out of RAM, which calloc does only by chance. The sanitizers guard calloc's blocks alone.
#ifdef STBC_SANITIZED
static const size_t MIN_MAPPED_BYTES = SIZE_MAX;
#else
static const size_t MIN_MAPPED_BYTES = 1 << 18;
#endif

struct stbc_arena_block {
    struct stbc_arena_block* previous;
    size_t bytes;
    void* resource;
    void (*release)(void*); // or NULL
};

static struct stbc_arena_block* allocate(size_t bytes)
{
    if (bytes < MIN_MAPPED_BYTES)
        return calloc(1, bytes);
    void* map = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return map == MAP_FAILED ? NULL : map;
}

void* stbc_arena_take(stbc_arena* arena, size_t count, size_t size)
{
    const size_t overhead = sizeof(struct stbc_arena_block) + ALIGNMENT;
    const bool fits = count <= (SIZE_MAX - overhead) / size;
    struct stbc_arena_block* block = fits ? allocate(count * size + overhead) : NULL;
    if (!block) {
        arena->exhausted = true;
        return NULL;
    }
    *block = (struct stbc_arena_block){arena->last, .bytes = count * size + overhead};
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

void* stbc_arena_finish_owner(void* owner, bool valid, stbc_error* error)
{
    if (owner && stbc_arena_check(owner, error) && valid)
        return owner;
    stbc_arena_destroy_owner(owner);
    return NULL;
}

void* stbc_arena_own(stbc_arena* arena, void* resource, void (*release)(void*))
{
    if (resource && !stbc_arena_take(arena, 1, 1)) {
        release(resource);
        return NULL;
    }
    if (resource) {
        arena->last->resource = resource;
        arena->last->release = release;
    }
    return resource;
}

void stbc_arena_destroy_owner(void* owner)
{
    struct stbc_arena_block* block = owner ? ((stbc_arena*)owner)->last : NULL;
    for (const struct stbc_arena_block* each = block; each; each = each->previous)
        if (each->release)
            each->release(each->resource);
    while (block) {
        struct stbc_arena_block* previous = block->previous;
        if (block->bytes < MIN_MAPPED_BYTES)
            free(block);
        else
            munmap(block, block->bytes);
        block = previous;
    }
}
