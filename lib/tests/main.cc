// SPDX-License-Identifier: GPL-3.0-or-later
#define BOOST_TEST_MODULE stbc
#include <boost/test/unit_test.hpp>

#include "helpers.h"

std::atomic<size_t> allocations{0};

// The linker sends the core's calls here, under the names that it dictates.
// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses)
#define COUNT_CALLS(name, parameters, arguments)                                                   \
    extern "C" void* __real_##name parameters;                                                     \
    extern "C" void* __wrap_##name parameters                                                      \
    {                                                                                              \
        allocations++;                                                                             \
        return __real_##name arguments;                                                            \
    }

COUNT_CALLS(malloc, (size_t size), (size))
COUNT_CALLS(calloc, (size_t count, size_t size), (count, size))
COUNT_CALLS(realloc, (void* old, size_t size), (old, size))
COUNT_CALLS(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)
