# SPDX-License-Identifier: GPL-3.0-or-later
function(write_launcher path to_python to_helpers to_blocks)
    configure_file(gr_stbc.in ${path} @ONLY)
endfunction()

file(RELATIVE_PATH to_source_blocks ${PROJECT_BINARY_DIR}/bin ${PROJECT_SOURCE_DIR}/grc)
write_launcher(${PROJECT_BINARY_DIR}/bin/gr_stbc ../test_modules ../apps ${to_source_blocks})

stbc_relative_path(to_python ${CMAKE_INSTALL_BINDIR} ${STBC_PYTHON_DIR})
stbc_relative_path(to_helpers ${CMAKE_INSTALL_BINDIR} ${STBC_LIBEXEC_DIR})
stbc_relative_path(to_blocks ${CMAKE_INSTALL_BINDIR} ${STBC_GRC_DIR})
write_launcher(${CMAKE_CURRENT_BINARY_DIR}/to_install/gr_stbc ${to_python} ${to_helpers} ${to_blocks})
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/to_install/gr_stbc DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES gr_stbc.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME gr_stbc)

# The benchmark's rivals are programs of their own, so that each OpenBLAS kernel can be tried in a
# fresh process, and so that nothing else links IT++.
function(add_bench_helper name source)
    add_executable(${name} bench/${source})
    target_compile_definitions(${name} PRIVATE _POSIX_C_SOURCE=200809L)
    target_compile_options(${name} PRIVATE -O2 -ffp-contract=fast)
    target_link_libraries(${name} PRIVATE ${ARGN})
    stbc_install_binary(${name} ${STBC_LIBEXEC_DIR})
endfunction()

add_bench_helper(dense_mmse dense_mmse.c PkgConfig::LAPACKE)
add_bench_helper(fma_peak fma_peak.c)
if(STBC_TESTS)
    add_bench_helper(itpp_rivals itpp_rivals.cc PkgConfig::ITPP)
endif()
