# SPDX-License-Identifier: GPL-3.0-or-later
# It is never installed. UHD loads every file in UHD_MODULE_PATH, so it gets a folder of its own.
pkg_check_modules(UHD REQUIRED IMPORTED_TARGET uhd)
add_library(virtual_usrp MODULE device.cc)
target_link_libraries(virtual_usrp PRIVATE PkgConfig::UHD Threads::Threads)
target_compile_options(virtual_usrp PRIVATE -O2)
set_target_properties(virtual_usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/uhd_modules)
