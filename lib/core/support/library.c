// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/settings.h>

const char* stbc_version(void)
{
    return STBC_VERSION;
}

stbc_settings stbc_default_settings(void)
{
    return (stbc_settings){.tx = 4,
                           .rx = 4,
                           .code = "ill",
                           .qam = 4,
                           .mapping = "gray",
                           .data_matrices = 1,
                           .detector = "auto",
                           .threads = 1,
                           .group_frames = 1,
                           .rate = "3/4",
                           .fec = "lte",
                           .fft_size = 64};
}
