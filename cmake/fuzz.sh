#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Fuzzes the receiver and the single blocks' cores with libFuzzer, under ASan and UBSan. The
# arguments go to libFuzzer.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages clang libclang-rt-dev libfftw3-dev liblapacke-dev
mkdir -p "$build_dir/fuzz/corpus"
cd "$build_dir/fuzz"
core=$source_dir/lib/core
flags=(-O1 -g "-fsanitize=fuzzer,address,undefined" -fno-sanitize-recover=all
    -I "$source_dir/include" -I "$core")

for file in "$core"/*/*.c; do
    # Comparisons guide the fuzzer through a packet's fields. In signal processing they only slow it.
    guidance=-fno-sanitize-coverage=trace-cmp
    [[ $file != "$core"/packet/* ]] || guidance=-fsanitize-coverage=trace-cmp
    clang "${flags[@]}" "$guidance" "${portable_flags[@]}" -DSTBC_SANITIZED -c "$file" \
        -o "$(basename "$(dirname "$file")")_$(basename "$file").o"
done
clang++ "${flags[@]}" -fno-sanitize-coverage=trace-cmp -std=c++17 \
    "$source_dir"/lib/tests/{fuzz_*,link}.cc ./*.o -llapacke -lfftw3f -o fuzz
OPENBLAS_NUM_THREADS=1 ./fuzz corpus -max_len=400 -len_control=0 "$@"
