# SPDX-License-Identifier: GPL-3.0-or-later
name: check
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          # The linters' verdicts differ between their versions, so only Debian 12 runs them.
          - {debian: 12, script: cmake/check.sh --all}
          - {debian: 13, script: STBC_WERROR=ON cmake/check.sh}
    container:
      image: debian:${{ matrix.debian }}
      # The USRP and IP tests make network namespaces.
      options: --privileged --init --shm-size 2g
    steps:
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: examples/demo.sh
      - run: ${{ matrix.script }}
