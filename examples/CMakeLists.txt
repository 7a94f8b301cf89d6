# SPDX-License-Identifier: GPL-3.0-or-later
install(DIRECTORY ./ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/stbc
        FILES_MATCHING PATTERN "*.grc" REGEX "/c/")
if(STBC_TESTS)
    # Built here for the compiler's warnings and clang-tidy; the tests build the installed one.
    add_executable(round_trip c/round_trip.c)
    target_link_libraries(round_trip PRIVATE stbc)
endif()
