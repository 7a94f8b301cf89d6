# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds by how many samples antennas may be apart, from the bursts that each has heard."""
from dataclasses import replace
from typing import Any, Iterable, Iterator, List, NamedTuple, Optional, Sequence

import numpy as np

from .._native import native
from .._recording.model import Recording
from .._recording.reader import excerpt
from .probing import Sender, try_receiver, loud_start

MAX_SECONDS_APART = 1.05
_MAX_SAMPLES_APART = 1 << 25
_PIECE_VALUES = 1 << 20
_REFERENCES = 3  # files that are aligned already, and that the next is compared with
_MAX_FINGERPRINTS = 4096  # of one antenna, at 16 kB each

Shifts = List[Optional[int]]  # None for an antenna without bursts


class Bursts(NamedTuple):
    times: Any
    fingerprints: Any  # of the first bursts
    first: int  # of the samples that were searched, and in which a whole burst can start
    end: int

    def later(self, shift: int) -> "Bursts":
        return Bursts(self.times + shift, self.fingerprints, self.first + shift, self.end + shift)

    def period(self) -> Optional[float]:
        """From one burst to the next, where they follow each other regularly."""
        steps = np.diff(self.times)
        return float(steps[abs(steps - np.sort(steps)[len(steps) // 2]) < 8].mean()) if len(steps) else None


def bursts_heard(track: Recording, antenna: int, first: int, end: int, sender: Sender, swapped: bool
                 ) -> Bursts:
    symbol = sender["fft_size"] + sender["prefix"]
    lead, data = (4 + sender["tx"]) * symbol, sender["data_matrices"] * sender["tx"] * symbol
    end, piece = min(end, track.end), max(_PIECE_VALUES // track.antennas, 4 * (lead + data))
    times: List[int] = []
    fingerprints = [native.fingerprints([])]
    for start in range(first, end, piece):
        samples = excerpt(track, start, min(piece, end - start) + lead + data)
        samples = samples[antenna:antenna + 1].conj() if swapped else samples[antenna:antenna + 1]
        payloads = []
        for burst in try_receiver(samples, sender["fft_size"], sender["prefix"], rounds=1).bursts:
            time = start + burst["sample"]
            is_new = not times or time > times[-1] + lead
            if is_new and burst["sample"] < piece and "cut" not in burst["faults"]:
                times.append(time)
                payloads += [samples[0, burst["sample"] + lead:][:data]] * (len(times) <= _MAX_FINGERPRINTS)
        fingerprints.append(native.fingerprints(payloads))
    return Bursts(np.array(times, int), np.vstack(fingerprints), first, end - lead - data)


def shifts_between(antennas: Iterable[Bursts], reach: int) -> Shifts:
    """Return how many samples earlier each has its bursts than the first with any."""
    shifts: Shifts = []
    references: List[Bursts] = []
    for bursts in antennas:
        shift = (None if not len(bursts.times) else
                 native.find_shift([*references, bursts], reach) if references else 0)
        shifts.append(shift)
        if shift is not None and len(references) < _REFERENCES:
            references.append(bursts.later(shift))
    return shifts


def groups_of(shifts: Shifts, tolerance: float) -> List[List[int]]:
    """The antennas whose shifts agree. One that has heard nothing is in none."""
    groups: List[List[int]] = []
    last = -np.inf
    known = [(shift, antenna) for antenna, shift in enumerate(shifts) if shift is not None]
    for shift, antenna in sorted(known):
        groups += [[]] if shift > last + tolerance else []
        groups[-1].append(antenna)
        last = shift
    return groups


def widest_reach(rate: float) -> int:
    return min(round(MAX_SECONDS_APART * rate), _MAX_SAMPLES_APART)


def _steps(count: int, total: int) -> Iterator[Sequence[int]]:
    """All lists of so many whole numbers whose sizes add up to the total."""
    if count == 1:
        yield from sorted({(total,), (-total,)})
        return
    for first in range(-total, total + 1):
        yield from ((first, *rest) for rest in _steps(count - 1, total - abs(first)))


class Starts:
    """Guesses at how many samples later each track began than the first with bursts.

    All bursts begin alike, so their times leave a shift open by whole bursts. Only packets can settle it.
    """

    def __init__(self, recording: Recording, first: int, sender: Sender, rate: float, swapped: bool) -> None:
        self._reach, self._prefix = widest_reach(rate), sender["prefix"]
        self._heard: List[Bursts] = []

        def each_track() -> Iterator[Bursts]:
            for track in recording.tracks:
                alone = replace(recording, tracks=[track])
                if not any(len(bursts.times) for bursts in self._heard):
                    loud = loud_start(alone, first)
                bursts = bursts_heard(alone, 0, max(0, loud - self._reach), loud + 2 * self._reach, sender,
                                      swapped)
                self._heard.append(bursts._replace(fingerprints=native.fingerprints([])))
                yield bursts

        by_data = shifts_between(each_track(), self._reach)
        self._period = next(filter(None, (bursts.period() for bursts in self._heard)), None)
        by_times = shifts_between(self._heard, self._reach)
        self._nearest = shifts_between(self._heard, round(self._period / 2) + 1) if self._period else by_times
        self.likely = [by_data, by_times, self._nearest]

    def others(self) -> Iterator[Shifts]:
        """The least shifts, with the files of each board moved by ever more whole bursts."""
        groups, period = groups_of(self._nearest, self._prefix / 2)[1:], self._period
        for total in range(1, int(self._reach / period) + 1) if groups and period else ():
            for steps in _steps(len(groups), total):
                moves = {track: round(step * (period or 0)) for group, step in zip(groups, steps)
                         for track in group}
                yield [None if shift is None else shift + moves.get(track, 0)
                       for track, shift in enumerate(self._nearest)]
