# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-stbc SHARED ${sources})
target_link_libraries(gnuradio-stbc PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-fec stbc
                                    PRIVATE gnuradio::gnuradio-fft)
set_target_properties(gnuradio-stbc PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
stbc_install_binary(gnuradio-stbc ${CMAKE_INSTALL_LIBDIR} EXPORT gnuradio-stbc)
