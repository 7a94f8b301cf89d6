# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the receiver say which of an array's possible layouts is the true one."""
import contextlib
import math
from dataclasses import replace
from typing import Dict, Tuple

import numpy as np

from .._recording.model import Recording
from .probing import Search, find_sender, first_trial
from .survey import Placement, survey


def _merit(recording: Recording, swapped: bool, searched: bool) -> Tuple[float, float]:
    search = Search(0, swapped)
    if searched:
        recording, sender, _ = survey(recording, Placement(), swapped=swapped)
    else:
        sender = find_sender(recording, search, thorough=False)
    return first_trial(recording, sender, search).merit if sender else (0, -math.inf)


@np.errstate(all="ignore")  # samples may be anything
def with_confirmed_layout(recording: Recording, swapped: bool = False) -> Recording:
    """If no layout gives a packet, the one with the best margin is taken, and there is a warning."""
    if not recording.open_layouts or not recording.reopen:
        return recording
    layouts = next(iter(recording.open_layouts.values()))
    readings: Dict[str, Recording] = {layouts[0]: recording}
    for layout in layouts[1:]:
        with contextlib.suppress(ValueError):  # it need not suit the other files
            readings[layout] = recording.reopen(layout=layout)
    for searched in False, True:
        merits = {layout: _merit(reading, swapped, searched) for layout, reading in readings.items()}
        best = max(merits, key=merits.__getitem__)
        reading = readings[best]
        if merits[best][0] > 0:
            return replace(reading, open_layouts={},
                           findings=[*reading.findings, f"packets confirm the layout {best}"])
    others = " or ".join(layout for layout in readings if layout != best)
    warning = (f"no packet confirms the layout of {next(iter(recording.open_layouts))}. It is taken as {best}"
               f"{f', but may be {others}' * bool(others)}; --layout settles that")
    return replace(reading, open_layouts=recording.open_layouts, warnings=[*reading.warnings, warning])
