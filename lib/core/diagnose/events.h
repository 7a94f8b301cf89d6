// SPDX-License-Identifier: GPL-3.0-or-later
// What happened in the course of a burst: a break, a change of gain, or boards that drift apart.
#pragma once

#include "diagnose/evidence.h"
#include "front_end/front_end.h"

/** @return Whether the tracking pilots jump anywhere, for whatever reason. */
bool stbc_find_events(const stbc_front_end* front_end, stbc_evidence* evidence);
