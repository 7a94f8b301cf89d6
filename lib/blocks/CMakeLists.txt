# SPDX-License-Identifier: GPL-3.0-or-later
add_library(gnuradio-stbc SHARED
    channel_estimator.cc
    encoder.cc
    frame_stream.cc
    mimo_channel.cc
    pda_decoder.cc
    pilot_inserter.cc)
target_link_libraries(gnuradio-stbc PUBLIC gnuradio::gnuradio-runtime stbc)
set_target_properties(gnuradio-stbc PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
stbc_install_binary(gnuradio-stbc ${CMAKE_INSTALL_LIBDIR})
