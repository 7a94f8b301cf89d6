# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole capture in a few hundred spectra, for the report."""
import math
from typing import Any, NamedTuple, Optional

import numpy as np

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._native import native
from .._recording.model import Recording, Samples
from .._recording.reader import excerpt
from .._recording.views import as_captured

_BINS, _COLUMNS = 256, 500
_MAX_VALUES = 1 << 25  # a longer capture is sampled


class Overview(NamedTuple):
    times: Any  # of each column, in seconds
    powers: Any  # [column, antenna, bin], from the lowest frequency up; the bins add up to the power
    sample_rate: float
    link_rate: float
    link_offset: float

    @staticmethod
    def from_stretches(times: Any, stretches: Samples, rate: float) -> "Overview":
        powers = np.array([native.power_spectra(each, _BINS, _BINS) for each in stretches])
        return Overview(times, powers, rate, rate,
                        0)

    @property
    def frequencies(self) -> Any:
        return (np.arange(_BINS) / _BINS - 0.5) * self.sample_rate


def overview_of(recording: Recording, start: float, stop: Optional[float]) -> Optional[Overview]:
    """As it was captured, before any resampling. None if it is too short."""
    capture, retuning = as_captured(recording), recording.tracks[0].retuning
    rate = capture.sample_rate or DEFAULT_SAMPLE_RATE
    first, end = round(start * rate), round(min((stop or math.inf) * rate, capture.end))
    step = max(_BINS, (end - first) // _COLUMNS)
    length = max(_BINS, min(step, _MAX_VALUES // (_COLUMNS * capture.antennas)))
    starts = np.arange(first, end - length + 1, step)
    if not len(starts):
        return None
    powers = np.zeros((len(starts), capture.antennas, _BINS))
    for column, place in enumerate(starts.tolist()):
        # An excerpt would skip a gap, and show what comes after it.
        powers[column] = native.power_spectra(excerpt(capture, place, length, place + length), _BINS, _BINS)
    return Overview((starts + length / 2) / rate, powers, rate, recording.sample_rate or rate,
                    retuning.offset * rate if retuning else 0)
