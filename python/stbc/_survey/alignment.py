# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how much later each file of a recording began. A shift counts only if packets decode with it."""
import itertools
import math
from dataclasses import replace
from typing import List, Optional, Tuple

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import Recording
from .._recording.reader import excerpt
from .._recording.views import retuned, started_apart
from .probing import Search, Sender, burst_samples, first_trial, loud_start, try_sender
from .starts import Shifts, Starts
from .tuning import Tuning

_MIN_MARGIN_GAIN_DB = 1  # for which files are moved, if no more packets decode
# Further shifts are tried on a few bursts each, until this many values have been.
_SHIFT_TRIAL_BURSTS, _SHIFT_TRIAL_ROUNDS, _SHIFT_TRIAL_VALUES = 3, 8, 1 << 24


class Aligner:
    """Starts are in samples of the capture, and `search` counts the link's."""

    def __init__(self, capture: Recording, tuning: Tuning, sender: Sender, search: Search) -> None:
        self._capture, self._ratio, self._sender, self._search = capture, tuning.ratio, sender, search
        view = retuned(capture, *tuning)
        self._guesses: Optional[Starts] = None
        if len(capture.tracks) > 1 and not first_trial(view, sender, search).is_healthy:
            rate = view.sample_rate or DEFAULT_SAMPLE_RATE
            self._guesses = Starts(view, search.first, sender, rate, search.swapped)
        likely = map(self._starts, self._guesses.likely) if self._guesses else ()
        self.likely = list({tuple(starts): starts for starts in likely if starts}.values())

    def _starts(self, shifts: Shifts) -> List[int]:
        """Empty if the files are aligned."""
        known = [shift for shift in shifts if shift is not None]
        if not known or max(known) - min(known) <= self._sender["prefix"] / 4:
            return []
        return [round(((shift or 0) - min(known)) * self._ratio) for shift in shifts]

    def _moved(self, starts: List[int], tuning: Tuning) -> Tuple[Recording, int]:
        """Also return where all files are running."""
        view = retuned(started_apart(self._capture, starts) if starts else self._capture, *tuning)
        return view, max(self._search.first, math.ceil(max(starts, default=0) / tuning.ratio))

    def _merit(self, starts: List[int], tuning: Tuning) -> Tuple[float, float]:
        view, first = self._moved(starts, tuning)
        return first_trial(view, self._sender, self._search._replace(first=first)).merit

    def _further(self, tuning: Tuning) -> List[int]:
        """Over cables, and in the middle of a transmission, nothing but packets tells the bursts apart."""
        assert self._guesses
        count = _SHIFT_TRIAL_BURSTS * burst_samples(self._sender)
        loud = loud_start(retuned(replace(self._capture, tracks=self._capture.tracks[:1]), *tuning),
                          self._search.first)
        trials = _SHIFT_TRIAL_VALUES // (count * self._capture.antennas)
        for shifts in itertools.islice(self._guesses.others(), trials):
            starts = self._starts(shifts)
            view, first = self._moved(starts, tuning)
            samples = excerpt(view, max(first, loud + round(starts[0] / tuning.ratio) if starts else 0),
                              count)
            if try_sender(samples, self._sender, self._search.swapped, _SHIFT_TRIAL_ROUNDS).packets:
                return starts
        return []

    def confirmed(self, tuning: Tuning) -> List[int]:
        """The starts with which the most packets decode; empty if none are better than the files' own."""
        if not self.likely:
            return []
        share, margin_db = self._merit([], tuning)
        merit, starts = max((self._merit(starts, tuning), starts) for starts in self.likely)
        if merit[0] > 0 and merit > (share, margin_db + _MIN_MARGIN_GAIN_DB):
            return starts
        return [] if share else self._further(tuning)
