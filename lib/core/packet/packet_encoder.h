// SPDX-License-Identifier: GPL-3.0-or-later
// What the whole transmitter needs of the packet encoder, to change its bursts as it goes.
#pragma once

#include "packet/format.h"

bool stbc_packet_encoder_is_empty(const stbc_packet_encoder* encoder);

/** For an empty one. The bursts must hold a packet, and be no longer than it was created for. */
void stbc_packet_encoder_change(stbc_packet_encoder* encoder, const stbc_burst_format* burst);

/** Goes on with the messages and the numbering of @p other. Both must be empty. */
void stbc_packet_encoder_take_over(stbc_packet_encoder* encoder, const stbc_packet_encoder* other);
