// SPDX-License-Identifier: GPL-3.0-or-later
// libFuzzer's entry. The first byte chooses the target.
#include "fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    script input(data, size);
    input.choose({fuzz_receiver, fuzz_receiver, fuzz_samples, fuzz_packets})(input);
    return 0;
}
