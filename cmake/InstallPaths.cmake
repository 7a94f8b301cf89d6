# SPDX-License-Identifier: GPL-3.0-or-later
# Where things are installed, and how they find each other with no variables set.

set(STBC_GRC_DIR ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
set(STBC_LIBEXEC_DIR ${CMAKE_INSTALL_LIBEXECDIR}/gr-stbc)

# GNU Radio's GR_PYTHON_DIR is right for a private prefix, but for /usr on Debian it is a folder
# that Python does not search. So prefer one under the prefix that it does.
set(STBC_PYTHON_DIR ${GR_PYTHON_DIR})
if(NOT DEFINED CACHE{GR_PYTHON_DIR})
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c
            "import os, site, sys
paths = (os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages())
print(next((path for path in paths if path.startswith('lib')), ''))"
            ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE searched_dir
        OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(searched_dir)
        set(STBC_PYTHON_DIR ${searched_dir})
    endif()
endif()
set(STBC_PACKAGE_DIR ${STBC_PYTHON_DIR}/gnuradio/stbc)
set(STBC_BUILD_PACKAGE_DIR ${PROJECT_BINARY_DIR}/test_modules/gnuradio/stbc)

# The path from one install folder to another; each may be absolute or under the prefix.
function(stbc_relative_path result from to)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${result} "${path}" PARENT_SCOPE)
endfunction()

# Installs a binary that finds our libraries relative to itself.
function(stbc_install_binary target destination)
    stbc_relative_path(to_libraries "${destination}" "${CMAKE_INSTALL_LIBDIR}")
    set_target_properties(${target} PROPERTIES
        INSTALL_RPATH "$ORIGIN/${to_libraries}"
        INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS ${target} ${ARGN} DESTINATION ${destination})
endfunction()

function(stbc_explain_search_paths)
    install(CODE "
        if(NOT CMAKE_INSTALL_PREFIX MATCHES \"^/usr(/local)?/?$\")
            get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}\" ABSOLUTE)
            get_filename_component(python \"${STBC_PYTHON_DIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
            get_filename_component(grc \"${STBC_GRC_DIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
            message(STATUS \"gr_stbc runs as it is. For Python and Companion, set:\")
            message(STATUS \"  export PYTHONPATH='\${python}'\")
            message(STATUS \"  export GRC_BLOCKS_PATH='\${grc}'\")
        endif()")
endfunction()
