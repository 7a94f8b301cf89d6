# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(core)
add_subdirectory(blocks)
if(STBC_TESTS)
    add_subdirectory(tests)
endif()
