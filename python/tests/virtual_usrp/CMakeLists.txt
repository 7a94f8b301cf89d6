# SPDX-License-Identifier: GPL-3.0-or-later
# It is never installed. UHD loads every file in UHD_MODULE_PATH, so it gets a folder of its own.
pkg_check_modules(UHD REQUIRED IMPORTED_TARGET uhd)
add_library(virtual_usrp MODULE device.cc)
target_link_libraries(virtual_usrp PRIVATE PkgConfig::UHD Threads::Threads)
target_compile_options(virtual_usrp PRIVATE -O2)
set_target_properties(virtual_usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/uhd_modules)

# The radios run in real time, so these tests mostly wait, and several can share a core.
get_filename_component(tests .. ABSOLUTE)
add_test(NAME test_usrp
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/isolated.sh ${PYTHON_EXECUTABLE} -B -m pytest -q -rs
                 -p no:cacheprovider -n 4 --dist loadgroup --confcutdir=${tests} ${tests}/usrp)
set_tests_properties(test_usrp PROPERTIES TIMEOUT 1800 COST 1000 ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/test_modules:${tests};STBC_BUILD_DIR=${PROJECT_BINARY_DIR};UHD_MODULE_PATH=${PROJECT_BINARY_DIR}/uhd_modules")
