#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Runs the core's tests under ASan, UBSan and TSan, and Python suites on shells and bindings that are
# built with ASan and UBSan. With arguments, it runs only those Python tests. It needs the packages
# that check.sh installs.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/setup.sh"
build_dir=$(realpath -m "$build_dir")

# Between them, these reach every block and binding; tests that spend their time in the core or in
# Python are left out. Each is an expression for pytest's -k, and begins with a suite's name, or with
# the start of several. Child processes are checked too, if they inherit the environment.
python_tests=(
    "test_arrays and not table_one"
    "test_ber and (identity_channel or link_loses)"
    "test_blocks"
    "test_codes and (log_determinant or minimum_snr or same_matrices or bad_gesbert)"
    "test_commands and (small_and_plain or the_report_the_bursts or extension_sets)"
    "test_effort and (every_format or cannot_serve or paced or never_reads)"
    "test_first_flowgraph"
    "test_life"
    "test_link and (rx_time_that_agrees or bad_values_are)"
    "test_messages and (is_spliced or impossible_field)"
    "test_numpy_link"
    "test_radio_channel and not delay_spread"
    "test_receiver and (different_formats or wrong_fft_size)"
    "test_recordings and not (damaged_files or both_families or other_tools)"
    "test_scheduling and not any_size"
    "test_survey and (resampling or over_cables or periodogram or no_band)"
    "test_traffic and (queue or short or pdus_survive)"
    "test_turbo and not (error_rates or any_length or every_length)"
    "test_usrp and (usrp_flowgraphs or counted_to_the_last or gives_no_samples or falls_behind)"
    "test_vblast"
    "test_waveform"
)
python_targets=(stbc_python virtual_usrp) # what they need built

# build_with SANITIZERS TARGET...
build_with() {
    local folder=$build_dir/sanitize_${1%%,*}
    cmake -S "$source_dir" -B "$folder" --log-level=WARNING -DSTBC_TESTS=ON -DSTBC_SANITIZE="$1" \
        -DCMAKE_BUILD_TYPE=None >/dev/null
    cmake --build "$folder" --target "${@:2}" --parallel "$(nproc)" >/dev/null
}

# run_tests FOLDER PATTERN...
run_tests() (
    cd "$build_dir/$1"
    # The sanitizers of GCC 12 cannot cope with the widest address randomisation.
    local fixed_addresses=(setarch -R)
    "${fixed_addresses[@]}" true 2>/dev/null || fixed_addresses=()
    IFS='|'
    OPENBLAS_NUM_THREADS=1 "${fixed_addresses[@]}" ctest --output-on-failure --no-tests=error \
        --parallel "$(nproc)" --tests-regex "^(${*:2})\$"
)

# Python is not built with ASan, whose runtime must be loaded first. That looks for __cxa_throw as it
# starts, so the C++ library must be there too.
runtime_libraries() {
    local compiler runtime
    compiler=$(sed -n 's/^CMAKE_CXX_COMPILER:[A-Z]*=//p' "$build_dir/sanitize_address/CMakeCache.txt")
    runtime=$("$compiler" -print-file-name="libclang_rt.asan-$(uname -m).so")
    [[ -f $runtime ]] || runtime=$("$compiler" -print-file-name=libclang_rt.asan.so)
    [[ -f $runtime ]] || runtime=$("$compiler" -print-file-name=libasan.so)
    echo "$runtime $("$compiler" -print-file-name=libstdc++.so)"
}

# run_python_tests EXPRESSION...
run_python_tests() {
    local suites=("${@%% *}") selection
    printf -v selection '(%s) or ' "$@"
    # A test may expect its child process to fail. So a report has an exit status of its own, and goes
    # to a file. GCC's UBSan writes to standard error regardless, which pytest must leave alone.
    local reports=$build_dir/sanitize_address/reports status=0
    rm -rf "$reports"
    mkdir "$reports"
    local options="log_path='$reports/report':exitcode=99"
    # Python frees little at exit, so leaks are left to the core's tests.
    LD_PRELOAD=$(runtime_libraries) ASAN_OPTIONS=$options:detect_leaks=0 \
        UBSAN_OPTIONS=$options:print_stacktrace=1 \
        PYTEST_ADDOPTS="--capture=sys -k '${selection% or }'" \
        run_tests sanitize_address "${suites[@]/%/.*}" || status=$?
    if [[ $(ls "$reports") ]]; then
        cat "$reports"/*
        status=1
    fi
    return "$status"
}

if [[ ${1:-} == -* && $* != --build-only ]]; then
    echo "usage: $0 [--build-only | EXPRESSION...], such as 'test_life and sink'" >&2
    exit 2
fi

build_with address,undefined,float-cast-overflow "${python_targets[@]}" core_tests
if [[ $# -gt 0 && $1 != --build-only ]]; then
    run_python_tests "$@"
    exit
fi
build_with thread core_tests
if [[ $# -eq 0 ]]; then
    run_python_tests "${python_tests[@]}"
    run_tests sanitize_address core fuzz kernels radio_link turbo
    run_tests sanitize_thread core radio_link
fi
