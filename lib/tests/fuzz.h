// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

/** Reads the bytes as settings and a script of bursts, garbage and forged packets, and runs that
 * through the demodulator, the decoders and the packet decoder. Throws if a promise is broken.
 * @return How many packets were delivered. */
size_t fuzz_receiver(const uint8_t* data, size_t size);
