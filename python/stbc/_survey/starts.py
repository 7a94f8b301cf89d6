# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds by how much the files of single antennas start apart."""
from dataclasses import replace
from typing import Any, List, NamedTuple, Optional

import numpy as np

from .._native import native
from .._recording.model import Recording
from .._recording.reader import excerpt
from .probing import Sender, first_antennas, try_receiver, loud_start

MAX_SECONDS_APART = 1.05
_MAX_SAMPLES_APART = 1 << 25
_PIECE = 1 << 20
_REFERENCES = 3  # files that are aligned already, and that the next is compared with


class _Bursts(NamedTuple):
    times: Any
    fingerprints: Any
    first: int  # of the samples that were searched, and in which a whole burst can start
    end: int

    def later(self, shift: int) -> "_Bursts":
        return _Bursts(self.times + shift, self.fingerprints, self.first + shift, self.end + shift)


def _bursts(track: Recording, first: int, end: int, sender: Sender, swapped: bool) -> _Bursts:
    symbol = sender["fft_size"] + sender["prefix"]
    lead, data = (4 + sender["tx"]) * symbol, sender["data_matrices"] * sender["tx"] * symbol
    end = min(end, track.end)
    times: List[int] = []
    fingerprints = [native.fingerprints([])]
    for start in range(first, end, _PIECE):
        samples = excerpt(track, start, min(_PIECE, end - start) + lead + data)
        samples = samples.conj() if swapped else samples
        payloads = []
        for burst in try_receiver(samples, sender["fft_size"], sender["prefix"], rounds=1).bursts:
            time = start + burst["sample"]
            is_new = not times or time > times[-1] + lead
            if is_new and burst["sample"] < _PIECE and "cut" not in burst["faults"]:
                times.append(time)
                payloads.append(samples[0, burst["sample"] + lead:][:data])
        fingerprints.append(native.fingerprints(payloads))
    return _Bursts(np.array(times, int), np.vstack(fingerprints), first, end - lead - data)


def find_starts(recording: Recording, first: int, sender: Sender, rate: float, swapped: bool
                ) -> List[Optional[int]]:
    """Return how many samples later each track began than the first with bursts; None if it has none."""
    tracks = [first_antennas(replace(recording, tracks=[track]), 1) for track in recording.tracks]
    reach = min(round(MAX_SECONDS_APART * rate), _MAX_SAMPLES_APART)
    starts: List[Optional[int]] = []
    references: List[_Bursts] = []
    for track in tracks:
        if not references:
            loud = loud_start(track, first)
        bursts = _bursts(track, max(0, loud - reach), loud + 2 * reach, sender, swapped)
        shift = (None if not len(bursts.times) else
                 native.find_shift([*references, bursts], reach) if references else 0)
        starts.append(shift)
        if shift is not None and len(references) < _REFERENCES:
            references.append(bursts.later(shift))
    return starts
