#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Installs what is missing, builds, sends a file over a simulated 8x8 link, and verifies it.
# The arguments go to `gr_stbc demo`.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/../cmake/setup.sh"

install_packages "${build_packages[@]}"
build -DSTBC_WERROR=OFF
(($#)) || set -- "$source_dir/LICENSE"
"$build_dir/bin/gr_stbc" demo --keep "$build_dir/demo" "$@"
echo "The recordings and report.html are in $build_dir/demo"
