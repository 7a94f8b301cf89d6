# SPDX-License-Identifier: GPL-3.0-or-later
# pybind11 shares types only between modules whose keys agree, and a key names the compiler. Clang
# follows GCC's C++ ABI, so a module built with it may take those parts of the key from a GNU Radio
# built with GCC. The parts that name pybind11's layout and the standard library must still agree.
function(stbc_match_pybind11 target)
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
        return()
    endif()
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c "from gnuradio.gr import gr_python; print(gr_python.__file__)"
        OUTPUT_VARIABLE module OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(NOT EXISTS "${module}")
        return() # importing our module will say what is wrong
    endif()
    file(STRINGS "${module}" keys REGEX "__pybind11_internals_v")
    if(keys MATCHES "_gcc_libstdcpp(_cxxabi[0-9]+)")
        target_compile_definitions(${target} PRIVATE
            PYBIND11_COMPILER_TYPE="_gcc" PYBIND11_BUILD_ABI="${CMAKE_MATCH_1}")
    endif()
endfunction()
