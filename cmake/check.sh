#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Installs what is missing, builds, and runs the tests. With --lint, also checks the sources.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/setup.sh"

if [[ $# -gt 1 || ${1:---lint} != --lint ]]; then
    echo "usage: $0 [--lint]" >&2
    exit 2
fi
lint=${1:+ON}

install_packages "${build_packages[@]}" libboost-test-dev libitpp-dev python3-pytest python3-mpi4py \
    ${lint:+git clang-format clang-tidy flake8 mypy}
build -DSTBC_TESTS=ON -DSTBC_WERROR="${lint:-OFF}"

if [[ $lint ]]; then
    cd "$source_dir"
    sources() { git ls-files -z --cached --others --exclude-standard "$@"; }
    echo "clang-format"
    sources '*.c' '*.cc' '*.h' | xargs -0 clang-format --dry-run -Werror
    echo "flake8"
    sources '*.py' apps/gr_stbc.in | xargs -0 "$python" -m flake8
    echo "mypy"
    "$python" -m mypy --config-file .mypy.ini --cache-dir "$build_dir/mypy" python/stbc
    echo "clang-tidy"
    mkdir -p "$build_dir/tidy" # for the commands, less a flag that only GCC knows
    sed 's/ -fcx-limited-range//' "$build_dir/compile_commands.json" \
        >"$build_dir/tidy/compile_commands.json"
    sources '*.c' '*.cc' | xargs -0 -n 1 -P "$(nproc)" clang-tidy --quiet -p "$build_dir/tidy" 2>&1 |
        sed '/^[0-9]* warnings\? generated\.$/d'
fi
cd "$build_dir"
ctest --output-on-failure --parallel "$(nproc)"
