#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Runs a command in a network namespace with no interface up, since UHD's discovery broadcasts. If
# none can be made, the command runs without the virtual USRP, and is told why.
for options in --net "--net --map-root-user"; do
    # shellcheck disable=SC2086
    if refusal=$(unshare $options true 2>&1); then
        exec unshare $options "$@"
    fi
done
exec env -u UHD_MODULE_PATH STBC_NO_NAMESPACE="$refusal" "$@"
