# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Boost REQUIRED COMPONENTS unit_test_framework)

file(GLOB sources CONFIGURE_DEPENDS *.c *.cc)
add_executable(core_tests ${sources})
target_compile_definitions(core_tests PRIVATE BOOST_TEST_DYN_LINK)
# As one unit, since Boost's headers take longer to compile and to lint than the tests do.
set_target_properties(core_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cc plain.c PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(core_tests PRIVATE stbc_objects Boost::unit_test_framework PkgConfig::ITPP)
# Counts the core's allocations; see main.cc.
target_link_options(core_tests PRIVATE
    LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc)
foreach(suite core fuzz kernels radio_link turbo)
    add_test(NAME ${suite} COMMAND core_tests --run_test=${suite})
endforeach()
