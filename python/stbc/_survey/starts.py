# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds by how many samples antennas are apart, from the bursts that each has heard."""
from dataclasses import replace
from typing import Any, Iterable, Iterator, List, NamedTuple, Optional

import numpy as np

from .._native import native
from .._recording.model import Recording
from .._recording.reader import excerpt
from .probing import Sender, try_receiver, loud_start

MAX_SECONDS_APART = 1.05
_MAX_SAMPLES_APART = 1 << 25
_PIECE_VALUES = 1 << 20
_REFERENCES = 3  # files that are aligned already, and that the next is compared with


class Bursts(NamedTuple):
    times: Any
    fingerprints: Any
    first: int  # of the samples that were searched, and in which a whole burst can start
    end: int

    def later(self, shift: int) -> "Bursts":
        return Bursts(self.times + shift, self.fingerprints, self.first + shift, self.end + shift)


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
                payloads.append(samples[0, burst["sample"] + lead:][:data])
        fingerprints.append(native.fingerprints(payloads))
    return Bursts(np.array(times, int), np.vstack(fingerprints), first, end - lead - data)


def shifts_between(antennas: Iterable[Bursts], reach: int) -> List[Optional[int]]:
    """Return how many samples earlier each has its bursts than the first with any; None if it has none."""
    shifts: List[Optional[int]] = []
    references: List[Bursts] = []
    for bursts in antennas:
        shift = (None if not len(bursts.times) else
                 native.find_shift([*references, bursts], reach) if references else 0)
        shifts.append(shift)
        if shift is not None and len(references) < _REFERENCES:
            references.append(bursts.later(shift))
    return shifts


def widest_reach(rate: float) -> int:
    return min(round(MAX_SECONDS_APART * rate), _MAX_SAMPLES_APART)


def find_starts(recording: Recording, first: int, sender: Sender, rate: float, swapped: bool
                ) -> List[Optional[int]]:
    """Return how many samples later each track began than the first with bursts; None if it has none."""
    reach = widest_reach(rate)

    def each_track() -> Iterator[Bursts]:
        heard = False
        for track in recording.tracks:
            alone = replace(recording, tracks=[track])
            if not heard:
                loud = loud_start(alone, first)
            bursts = bursts_heard(alone, 0, max(0, loud - reach), loud + 2 * reach, sender, swapped)
            heard |= len(bursts.times) > 0
            yield bursts

    return shifts_between(each_track(), reach)
