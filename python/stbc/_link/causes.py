# SPDX-License-Identifier: GPL-3.0-or-later
"""A report's causes, through the core's wording and its rule for summaries."""
import os
from typing import Any, List, Mapping, Sequence

from .._native import native


def in_words(cause: str, figures: Mapping[str, Any], antenna_files: Sequence[str] = ()) -> str:
    """For the command line. A report's own diagnosis is worded for a block."""
    names = [os.fsencode(name) for name in antenna_files]
    return os.fsdecode(native.word_cause(cause, dict(figures), as_flags=True, rx_names=names))


def main_causes(bursts: Mapping[str, int], total: int, has_gaps: bool) -> List[str]:
    """Of those that so many of the bursts had: the commonest first, and without others' side effects."""
    ranked = sorted(bursts, key=lambda cause: -bursts[cause])
    kept = native.drop_side_effects(ranked, [bursts[cause] for cause in ranked], total, has_gaps)
    return [cause for cause, count in zip(ranked, kept) if count]
