# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB sources CONFIGURE_DEPENDS *.cc common/*.cc)
add_library(gnuradio-stbc SHARED ${sources})
target_link_libraries(gnuradio-stbc PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-fec stbc
                                    PRIVATE gnuradio::gnuradio-fft)
# As one unit, since GNU Radio's headers take longer to compile than our sources do.
set_target_properties(gnuradio-stbc PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
stbc_install_binary(gnuradio-stbc ${CMAKE_INSTALL_LIBDIR} EXPORT gnuradio-stbc)
