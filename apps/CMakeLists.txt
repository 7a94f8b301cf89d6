# SPDX-License-Identifier: GPL-3.0-or-later
function(write_launcher path to_python to_helpers)
    configure_file(gr_stbc.in ${path} @ONLY)
endfunction()

write_launcher(${PROJECT_BINARY_DIR}/bin/gr_stbc ../test_modules ../apps)

stbc_relative_path(to_python ${CMAKE_INSTALL_BINDIR} ${STBC_PYTHON_DIR})
stbc_relative_path(to_helpers ${CMAKE_INSTALL_BINDIR} ${STBC_LIBEXEC_DIR})
write_launcher(${CMAKE_CURRENT_BINARY_DIR}/to_install/gr_stbc ${to_python} ${to_helpers})
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/to_install/gr_stbc DESTINATION ${CMAKE_INSTALL_BINDIR})

# A program of its own, so that each OpenBLAS kernel can be tried in a fresh process.
add_executable(dense_mmse bench/dense_mmse.c)
target_compile_definitions(dense_mmse PRIVATE _POSIX_C_SOURCE=200809L)
target_link_libraries(dense_mmse PRIVATE PkgConfig::LAPACKE)
stbc_install_binary(dense_mmse ${STBC_LIBEXEC_DIR})
