// SPDX-License-Identifier: GPL-3.0-or-later
// stbc_settings::check_packets: the decoder asks whether a burst's packets would decode.
#include "detect/decoder.h"
#include "packet/format.h"
#include "support/checks.h"

#include <stbc/ofdm.h>

static void* create(const stbc_settings* settings, stbc_arena* arena, stbc_error* error)
{
    stbc_packet_format* format = STBC_TAKE(arena, stbc_packet_format, 1);
    stbc_burst_format burst;
    const int frames = stbc_burst_frames(settings);
    return stbc_arena_check(arena, error) && stbc_read_packet_settings(settings, &burst, error) &&
                   stbc_packet_format_init(format, &burst, 0, arena, error) &&
                   stbc_check_range("group_frames", settings->group_frames, frames, frames, error)
               ? format
               : NULL;
}

static bool accepts(void* checker, const float* llrs, size_t count)
{
    stbc_packet_format* format = checker;
    uint8_t packet[STBC_MAX_PACKET_BYTES];
    stbc_packet_fields fields;
    bool good = count == format->shape.bits;
    for (size_t i = 0; good && i < format->shape.packets; i++)
        good = stbc_packet_decode(format, i, llrs, packet, &fields);
    return good;
}

stbc_decoder* stbc_decoder_create(const stbc_settings* settings, stbc_error* error)
{
    static const stbc_checker checker = {create, accepts};
    return stbc_decoder_create_checked(
        settings, settings && settings->check_packets ? &checker : NULL, error);
}
