// SPDX-License-Identifier: GPL-3.0-or-later
// The fuzz targets. Each reads its script as settings and then as input, throws if a promise is
// broken, and returns the number of deliveries. test_fuzz.cc runs them on seeded scripts, and
// cmake/fuzz.sh under libFuzzer.
#pragma once

#include "fuzz_script.h"

/** Bursts of any format, and garbage, through stbc_receiver. */
size_t fuzz_receiver(script& input);

/** Bursts and garbage through the cores of the single blocks, from demodulator to packets. */
size_t fuzz_samples(script& input);

/** Any fields under a valid CRC, and any floats as LLRs, through the packet decoder. */
size_t fuzz_packets(script& input);
