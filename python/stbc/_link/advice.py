# SPDX-License-Identifier: GPL-3.0-or-later
"""One piece of advice from those of many bursts."""
import bisect
import itertools
import math
from fractions import Fraction
from typing import Any, Dict, Mapping, Optional, Tuple

Advice = Tuple[Tuple[str, Any], ...]  # a report's, as items; empty if nothing would arrive

# Advice that is slower than the median by no more than this is the measurement's noise, not fading.
_JITTER = 0.8
MOVING_HZ = 3  # of mean Doppler; a still channel shows some in a burst now and then


def advice_in(report: Mapping[str, Any], key: str) -> Advice:
    return tuple(report.get(key, {}).items())


def speed(link: Mapping[str, Any]) -> float:
    """In bits for each subcarrier and symbol, about."""
    if not link:
        return 0
    return float(link["tx"] * math.log2(link["qam"]) * Fraction(link["rate"])
                 * link["data_matrices"] / (link["data_matrices"] + 2))


def cautious(counts: Mapping[Advice, int], moves: bool) -> Optional[Dict[str, Any]]:
    """The median; or, if the channel moves or fades, the fastest that nine in ten advise or better."""
    ranked = sorted(counts, key=lambda advice: speed(dict(advice)))
    if not ranked:
        return None
    totals = list(itertools.accumulate(counts[advice] for advice in ranked))
    low, median = (dict(ranked[bisect.bisect_left(totals, share * totals[-1])]) for share in (0.101, 0.5))
    return (median if not moves and speed(low) >= _JITTER * speed(median) else low) or None
