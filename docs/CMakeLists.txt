# SPDX-License-Identifier: GPL-3.0-or-later
install(DIRECTORY ./ DESTINATION ${CMAKE_INSTALL_DOCDIR}/docs
        FILES_MATCHING PATTERN "*.md" PATTERN "*.png" PATTERN "measure*.py")
# The manual links to the notes beside the code.
file(GLOB_RECURSE notes CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ../lib/README.md ../python/README.md)
foreach(note ${notes})
    get_filename_component(folder ${note} DIRECTORY)
    install(FILES ${PROJECT_SOURCE_DIR}/${note} DESTINATION ${CMAKE_INSTALL_DOCDIR}/${folder})
endforeach()
install(FILES gr_stbc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

find_package(Doxygen QUIET)
if(DOXYGEN_FOUND)
    set(DOXYGEN_PROJECT_NAME libstbc)
    set(DOXYGEN_PROJECT_BRIEF "The C library of gr-stbc")
    set(DOXYGEN_HTML_OUTPUT c-reference)
    set(DOXYGEN_STRIP_FROM_PATH ${PROJECT_SOURCE_DIR}/include)
    set(DOXYGEN_PREDEFINED STBC_API=)
    foreach(setting OPTIMIZE_OUTPUT_FOR_C EXTRACT_ALL JAVADOC_AUTOBRIEF MACRO_EXPANSION QUIET
                    DISTRIBUTE_GROUP_DOC)
        set(DOXYGEN_${setting} YES)
    endforeach()
    # Headers describe only those parameters that need it, and in the order of their use.
    foreach(setting HAVE_DOT WARN_IF_INCOMPLETE_DOC SORT_MEMBER_DOCS)
        set(DOXYGEN_${setting} NO)
    endforeach()
    set(DOXYGEN_WARN_AS_ERROR ${STBC_WERROR})
    list(TRANSFORM DOXYGEN_WARN_AS_ERROR REPLACE "^ON$" YES)
    list(TRANSFORM DOXYGEN_WARN_AS_ERROR REPLACE "^OFF$" NO)
    file(GLOB headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/stbc/*.h)
    doxygen_add_docs(c_reference ${headers} ALL USE_STAMP_FILE)
    install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/c-reference DESTINATION ${CMAKE_INSTALL_DOCDIR})
endif()
