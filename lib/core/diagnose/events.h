// SPDX-License-Identifier: GPL-3.0-or-later
// What happened in the course of a burst: a break, a step of the gain, or receiving
// boards that drift apart.
#pragma once

#include "diagnose/evidence.h"
#include "front_end/front_end.h"

/** Follows the checks of the receive antennas and of the repeats.
 * @param moves Whether the channel does, after the front end's corrections.
 * @return Whether the tracking pilots jump anywhere, for whatever reason. */
bool stbc_find_events(const stbc_front_end* front_end, bool moves, stbc_evidence* evidence);
