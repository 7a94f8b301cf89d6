#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Installs what is missing, builds, and runs the tests. With --all, as CI does, it also checks the
# sources, and runs sanitize.sh.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/setup.sh"

if [[ $# -gt 1 || ${1:---all} != --all ]]; then
    echo "usage: $0 [--all]" >&2
    exit 2
fi
all=${1:+ON}

sources() { git ls-files -z --cached --others --exclude-standard "$@"; }

lint() {
    cd "$source_dir"
    echo "clang-format"
    sources '*.c' '*.cc' '*.h' | xargs -0 clang-format --dry-run -Werror
    echo "flake8"
    sources '*.py' apps/gr_stbc.in | xargs -0 "$python" -m flake8
    echo "mypy"
    "$python" -m mypy --config-file .mypy.ini --cache-dir "$build_dir/mypy" python/stbc
    echo "clang-tidy"
    "$python" cmake/list_for_tidy.py "$build_dir" |
        xargs -d '\n' -n 1 -P "$(nproc)" clang-tidy --quiet --config-file=.clang-tidy \
            -p "$build_dir/tidy" 2>&1 | sed '/^[0-9]* warnings\? generated\.$/d'
}

# Runs a command at low priority, on the cores that the other stages leave idle. It gets a process
# group, so that all of it can be ended if one of them fails.
in_background() {
    set -m
    (
        renice -n 10 -p "$BASHPID" >/dev/null || true
        "$@"
    ) </dev/null &
    set +m
}

end_background() {
    local job
    for job in $(jobs -p); do
        kill -- "-$job" 2>/dev/null || true
    done
}
trap end_background EXIT

packages=("${build_packages[@]}" libboost-test-dev libitpp-dev libuhd-dev python3-pytest
    python3-pytest-xdist python3-mpi4py python3-jsonschema dpkg-dev file iproute2 iputils-ping iperf3 doxygen)
if [[ $all ]]; then
    packages+=(ffmpeg git clang-format clang-tidy flake8 mypy)
    [[ ${CXX:-} != *clang* ]] || packages+=(libclang-rt-dev)
fi
install_packages "${packages[@]}"

if [[ $all ]]; then
    in_background "$source_dir/cmake/sanitize.sh" --build-only
    building=$!
fi
build -DSTBC_TESTS=ON -DSTBC_WERROR="${all:-${STBC_WERROR:-OFF}}"
# Several suites mostly wait for a clock, so one more keeps the cores busy.
(cd "$build_dir" && ctest --output-on-failure --parallel $(($(nproc) + 1)))

if [[ $all ]]; then
    in_background lint
    linting=$!
    wait "$building"
    "$source_dir/cmake/sanitize.sh"
    wait "$linting"
fi
