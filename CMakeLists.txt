# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-stbc VERSION 0.3.0 LANGUAGES C CXX)

option(STBC_TESTS "Build the tests" OFF)
option(STBC_WERROR "Treat compiler warnings as errors" OFF)
set(STBC_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${STBC_WERROR}>:-Werror>)

if(STBC_SANITIZE)
    add_compile_options(-fsanitize=${STBC_SANITIZE} -fno-sanitize-recover=all -g1
                        $<IF:$<COMPILE_LANGUAGE:C>,-O1,-O0>)
    add_compile_definitions(STBC_SANITIZED)
    add_link_options(-fsanitize=${STBC_SANITIZE})
endif()

# GNU Radio's CMake files need FindPythonInterp, and do without FindBoost.
if(POLICY CMP0148)
    cmake_policy(SET CMP0148 OLD)
    set(CMAKE_POLICY_DEFAULT_CMP0148 OLD) # for pybind11's, which reset the policies
endif()
if(POLICY CMP0167)
    cmake_policy(SET CMP0167 NEW)
endif()

# Gnuradio comes first: it names the Python that it was built for, which is often not the first on
# PATH, and pybind11 must use the same.
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft)
find_package(pybind11 REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LAPACKE REQUIRED IMPORTED_TARGET lapacke blas)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
include(GNUInstallDirs)
include(cmake/InstallPaths.cmake)
include(cmake/MatchPybind11.cmake)

if(STBC_TESTS)
    pkg_check_modules(ITPP REQUIRED IMPORTED_TARGET itpp)
    enable_testing()
endif()
add_subdirectory(lib)
add_subdirectory(python)
stbc_match_pybind11(stbc_bindings)
add_subdirectory(apps)
add_subdirectory(examples)
add_subdirectory(docs)

install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY grc/ DESTINATION ${STBC_GRC_DIR})

install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
include(cmake/Packaging.cmake)
stbc_explain_search_paths()
