# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
# An object library need not wait for our libraries, so the longest compilation is not also the last.
add_library(stbc_bindings OBJECT ${sources})
set_target_properties(stbc_bindings PROPERTIES OPTIMIZE_DEPENDENCIES ON)
target_include_directories(stbc_bindings PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(stbc_bindings PUBLIC gnuradio-stbc gnuradio::gnuradio-fft pybind11::module)
# Little here is hot, and compiling it as one lightly optimised unit takes a third of the time.
target_compile_options(stbc_bindings PRIVATE -O1)
set_target_properties(stbc_bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
pybind11_add_module(stbc_python NO_EXTRAS $<TARGET_OBJECTS:stbc_bindings>)
target_link_libraries(stbc_python PRIVATE stbc_bindings)
set_target_properties(stbc_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${STBC_BUILD_PACKAGE_DIR})
stbc_install_binary(stbc_python ${STBC_PACKAGE_DIR})

# The build tree holds links to the package, so it imports as it will once installed.
file(MAKE_DIRECTORY ${STBC_BUILD_PACKAGE_DIR})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/stbc stbc/*)
foreach(entry ${entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/stbc/${entry} ${STBC_BUILD_PACKAGE_DIR}/${entry}
         SYMBOLIC)
endforeach()
install(DIRECTORY stbc/ DESTINATION ${STBC_PACKAGE_DIR} PATTERN __pycache__ EXCLUDE)

if(STBC_TESTS)
    # Not GR_ADD_TEST, which turns VOLK's SIMD off.
    file(GLOB suites CONFIGURE_DEPENDS tests/test_*.py)
    foreach(suite ${suites})
        get_filename_component(name ${suite} NAME_WE)
        add_test(NAME ${name}
                 COMMAND ${PYTHON_EXECUTABLE} -B -m pytest -q -p no:cacheprovider ${suite})
        set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
            "PYTHONPATH=${PROJECT_BINARY_DIR}/test_modules:${CMAKE_CURRENT_SOURCE_DIR}/tests;STBC_BUILD_DIR=${PROJECT_BINARY_DIR}")
    endforeach()
    add_subdirectory(tests/virtual_usrp)
    # The longest start first, so that no core is idle at the end.
    set_tests_properties(test_examples test_installed test_manual test_commands test_figures
                         test_turbo test_survey test_effort PROPERTIES COST 100)
endif()
