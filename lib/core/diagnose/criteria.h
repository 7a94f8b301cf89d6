// SPDX-License-Identifier: GPL-3.0-or-later
// What it takes to name a cause. A cause is a model of the burst: it must be beyond chance, explain
// most of what is wrong, and matter. python/tests/confusion.py shows what a change here does.
#pragma once

/** Beyond chance: in standard deviations, and as a ratio of two noisy powers. */
static const double STBC_DEVIATIONS = 3;
static const double STBC_CHANCE_RATIO = 1.5;
/** The same for the best of some hundred delays or frequencies, over their mean. */
static const double STBC_SEARCH_RATIO = 5;

/** Shares of a power. */
static const double STBC_MOST = 0.7;
static const double STBC_LITTLE = 0.1;
static const double STBC_NEGLIGIBLE = 0.01;

/** What a fault must cost to be blamed for a failure. */
static const double STBC_BLAMED_LOSS_DB = 1.5;
/** The margin is a prediction, and can be wrong by this much. */
static const double STBC_MARGIN_ERROR_DB = 2.5;
