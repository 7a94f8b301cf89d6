#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Builds and tests on the systems that CI leaves out. Any compiler, linker or CMake warning fails it.
set -euo pipefail
# shellcheck source=cmake/setup.sh
source "$(dirname "$0")/setup.sh"

usage() {
    cat >&2 <<END
usage: $0 [--keep FOLDER] [debian13] [clang]
  debian13       the README's two commands, in a fresh Debian 13 (as root, or through sudo)
  clang          cmake/check.sh on this system, with Clang
  --keep FOLDER  keep the Debian 13 root, the builds and the logs there, and reuse the root
With neither part named, both run.
END
    exit 2
}

fail() {
    echo "$0: $*" >&2
    exit 1
}

# without_warnings LOG COMMAND...
without_warnings() {
    local log=$1
    shift
    "$@" 2>&1 | tee "$log"
    # Installing a package may warn too, which is no fault of the build.
    if grep -E ': warning: |^CMake (Deprecation )?Warning' "$log" |
        grep -v -E '^(update-|dpkg|perl:)' >&2; then
        fail "the build gave the warnings above"
    fi
}

# Mounts and processes end with the namespaces, so none is left when the folder is removed.
isolated() { "${as_root[@]}" unshare --mount --propagation private --pid --fork --kill-child "$@"; }

bootstrap() {
    install_packages debootstrap debian-archive-keyring
    "${as_root[@]}" apt-get update -qq
    local mirror
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Component: main' | sed -n 1p)
    [[ $mirror ]] || fail "apt has no source of Debian's packages to make Debian 13 from"
    "${as_root[@]}" rm -rf --one-file-system "$root"
    isolated --mount-proc debootstrap --variant=minbase trixie "$root" "$mirror"
    # Installed packages must start no services.
    printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" install /dev/stdin "$root/usr/sbin/policy-rc.d"
    apt-config dump Acquire::{http,https,Check-Date,Check-Valid-Until} |
        "${as_root[@]}" install -m 600 /dev/stdin "$root/etc/apt/apt.conf.d/50host"
    "${as_root[@]}" touch "$root/bootstrapped"
}

# The tests make user namespaces, which the kernel refuses under chroot, so this uses pivot_root.
in_root() {
    # shellcheck disable=SC2016
    isolated bash -euc '
        mount --bind "$0" "$0"
        cd "$0"
        cp -L --remove-destination /etc/resolv.conf /etc/hosts etc
        mount -t proc proc proc
        mount --rbind /sys sys
        mount --rbind /dev dev
        for scratch in dev/shm run tmp; do mount -t tmpfs tmpfs $scratch; done
        pivot_root . mnt
        umount --lazy /mnt
        cd /gr-stbc
        env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin bash -euc "$1"
        exit # this shell stays process 1, to reap orphans' "$root" "$1"
}

check_debian13() {
    [[ -e $root/bootstrapped ]] || bootstrap
    # Every build starts from nothing, as an object that is up to date would not repeat its warnings.
    "${as_root[@]}" rm -rf --one-file-system "$root/gr-stbc"
    "${as_root[@]}" mkdir "$root/gr-stbc"
    git -C "$source_dir" ls-files -z --cached --others --exclude-standard |
        tar -C "$source_dir" --null --files-from - --ignore-failed-read -c |
        "${as_root[@]}" tar -C "$root/gr-stbc" --no-same-owner -x
    without_warnings "$folder/debian13.log" in_root 'examples/demo.sh; cmake/check.sh'
}

check_clang() {
    install_packages clang
    rm -rf "$folder/clang"
    without_warnings "$folder/clang.log" \
        env CC=clang CXX=clang++ STBC_BUILD_DIR="$folder/clang" "$source_dir/cmake/check.sh"
}

folder='' parts=() as_root=()
while (($#)); do
    case $1 in
    debian13 | clang) parts+=("$1") ;;
    --keep)
        [[ ${2:-} ]] || usage
        folder=$(realpath -m "$2")
        shift
        ;;
    *) usage ;;
    esac
    shift
done
((${#parts[@]})) || parts=(debian13 clang)
((EUID == 0)) || as_root=(sudo)

if [[ -z $folder ]]; then
    folder=$(mktemp -d -p "${TMPDIR:-/var/tmp}" gr-stbc.XXXXXX) # /tmp may be in memory, or nodev
    trap '"${as_root[@]}" rm -rf --one-file-system "$folder"' EXIT
elif [[ -n $(ls -A "$folder" 2>/dev/null) && ! -e $folder/.check_systems ]]; then
    fail "--keep is '$folder', which holds other files; allowed: a new or empty folder, or one kept earlier"
fi
mkdir -p "$folder"
touch "$folder/.check_systems"
root=$folder/debian13

for part in "${parts[@]}"; do
    "check_$part"
    echo "$part: all tests passed, with no warnings"
done
