# SPDX-License-Identifier: GPL-3.0-or-later
# Settings for every source of the core, and for the tests that reach inside it.
add_library(stbc_internal INTERFACE)
target_include_directories(stbc_internal INTERFACE
    ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(stbc_internal INTERFACE _POSIX_C_SOURCE=200809L)
target_compile_options(stbc_internal INTERFACE -fno-math-errno)

file(GLOB sources CONFIGURE_DEPENDS */*.c)
file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/*.c)
list(FILTER kernel_sources EXCLUDE REGEX "/dispatch\\.c$")
list(REMOVE_ITEM sources ${kernel_sources})

add_library(stbc_objects OBJECT ${sources})
target_compile_definitions(stbc_objects PRIVATE STBC_VERSION="${PROJECT_VERSION}")
# Otherwise a loop's vector body and scalar tail may round differently, and output would depend on
# how a stream is cut.
target_compile_options(stbc_objects PRIVATE -ffp-contract=off)
# Complex products then skip a check for infinity, and vectorise.
target_compile_options(stbc_objects PRIVATE $<$<C_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(stbc_objects PUBLIC stbc_internal m Threads::Threads PkgConfig::LAPACKE
    PkgConfig::FFTW)
target_sources(stbc_objects INTERFACE $<TARGET_OBJECTS:stbc_objects>)

function(add_kernel_tier tier lanes)
    add_library(stbc_${tier} OBJECT ${kernel_sources})
    target_compile_definitions(stbc_${tier} PRIVATE STBC_TIER=${tier} STBC_LANES=${lanes})
    target_compile_options(stbc_${tier} PRIVATE -ffp-contract=fast ${ARGN})
    target_link_libraries(stbc_${tier} PRIVATE stbc_internal)
    target_sources(stbc_objects INTERFACE $<TARGET_OBJECTS:stbc_${tier}>)
    add_dependencies(stbc_objects stbc_${tier})
endfunction()

add_kernel_tier(portable 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    add_kernel_tier(avx2 8 -mavx2 -mfma)
    add_kernel_tier(avx512 16 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
    target_compile_definitions(stbc_objects PRIVATE STBC_HAVE_X86_TIERS)
endif()

add_library(stbc SHARED)
target_link_libraries(stbc PRIVATE stbc_objects)
target_include_directories(stbc INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(stbc PROPERTIES
    LINKER_LANGUAGE C VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
stbc_install_binary(stbc ${CMAKE_INSTALL_LIBDIR} EXPORT stbc)
