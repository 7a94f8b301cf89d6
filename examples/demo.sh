#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Installs what is missing, builds, sends a file through a simulated 4x4 channel to IQ files, and
# decodes those.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/../cmake/setup.sh"

install_packages "${build_packages[@]}"
build

export PYTHONPATH=$build_dir/test_modules GRC_BLOCKS_PATH=$source_dir/grc
mkdir -p "$build_dir/demo"
cd "$build_dir/demo"
head -c 32768 "$source_dir/LICENSE" >sent.bin
for flowgraph in record_iq_files replay_iq_files; do
    grcc -o . "$source_dir/examples/$flowgraph.grc" >/dev/null
    "$python" "$flowgraph.py"
done
cmp sent.bin received.bin
echo "32768 bytes came back whole from the IQ files in $PWD"
"$build_dir/bin/gr_stbc" ber --tx 16 --snr 8:11
