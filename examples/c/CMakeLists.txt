# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(round_trip LANGUAGES C)

find_package(stbc REQUIRED)
add_executable(round_trip round_trip.c)
target_link_libraries(round_trip PRIVATE stbc::stbc)
