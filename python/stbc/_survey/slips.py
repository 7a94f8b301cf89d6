# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where some of a recording's antennas have dropped samples, and how many.

Those antennas stay ahead of the others from there on. So a few places are probed, and the first that is out
of step is traced back. A slip counts only if packets decode once it is undone.
"""
import contextlib
from dataclasses import replace
from typing import Any, Dict, Iterator, List, Optional, Set, Tuple

import numpy as np

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import Recording, Slip
from .._recording.reader import Reader, excerpt
from .probing import Sender, Trial, burst_samples, first_antennas, try_sender
from .starts import Bursts, bursts_heard, groups_of, shifts_between, widest_reach

_PROBE_BURSTS = 2.3  # long enough to hold one complete burst
# The probes cover this share of a recording, or this many values if that is more.
_PROBED_SHARE, _PROBED_VALUES, _MAX_PROBES = 0.02, 1 << 18, 64
_LEVEL_PLACES, _LEVEL_SAMPLES = 128, 1024
_NEAR_BURSTS = 6, 64  # the reaches that are searched before the widest
_NEIGHBOURS = 8  # whole bursts, either way, that are tried where the data's fingerprints decide nothing
_MAX_FAILURES = 3
_CONFIRMING_ROUNDS = 12
_SURE_MARGIN_DB = 6  # a burst that fails with so much may have another burst's data on some antennas
_OUT_OF_STEP = {"misaligned", "deaf_antenna", "another_sender", "dropped_samples"}


def _loud_places(recording: Recording, first: int) -> Any:
    last = max(first, recording.end - _LEVEL_SAMPLES)
    places = np.unique(np.linspace(first, last, _LEVEL_PLACES).astype(int))
    with contextlib.closing(Reader(first_antennas(recording, 1))) as reader:
        levels = np.nan_to_num([np.var(reader.take(int(place), _LEVEL_SAMPLES)) for place in places])
    low, high = levels.min(), levels.max()
    return places[levels > np.sqrt(low * high)] if high > 2 * low else places


class _Search:
    def __init__(self, recording: Recording, sender: Sender, swapped: bool) -> None:
        self.recording, self._sender, self._swapped = recording, sender, swapped
        self._burst = burst_samples(sender)
        self._silent: Optional[Set[int]] = None  # the antennas that are dead in the first burst
        self.length = round(_PROBE_BURSTS * self._burst) + 1024

    def _agrees(self, burst: Dict[str, Any]) -> bool:
        """Antennas that are ahead also run out of bursts before the others."""
        causes = burst["causes"]
        silent = set(causes.get("dead_rx_antenna", {}).get("antennas", ()))
        if self._silent is None:
            self._silent = silent
        return not (_OUT_OF_STEP & set(causes) or silent - self._silent
                    or (not burst["packets_good"] and burst["margin_db"] > _SURE_MARGIN_DB))

    def _trial(self, recording: Recording, first: int, count: int, rounds: int = 1) -> Trial:
        trial = try_sender(excerpt(recording, first, count), self._sender, self._swapped, rounds)
        return trial.complete(self._sender["prefix"])

    def is_in_step(self, first: int) -> Optional[bool]:
        """None if there is no burst."""
        for rounds in 1, _CONFIRMING_ROUNDS:
            bursts = self._trial(self.recording, first, self.length, rounds).bursts
            if all(map(self._agrees, bursts)):
                return True if bursts else None
        return False

    def trace_back(self, good: int, bad: int) -> int:
        """Return where the last burst ends that is in step."""
        while bad - good > 2 * self.length:
            middle = (good + bad) // 2
            verdicts = ((place, self.is_in_step(place)) for place in range(middle, bad, self.length // 2))
            place, verdict = next((each for each in verdicts if each[1] is not None), (middle, False))
            good, bad = (place, bad) if verdict else (good, middle)
        end = good
        for burst in self._trial(self.recording, good, bad - good + self.length, _CONFIRMING_ROUNDS).bursts:
            if not self._agrees(burst) and not burst["packets_good"]:
                break
            if burst["packets_good"] and self._agrees(burst):
                end = good + burst["sample"] + self._burst
        return end

    def _heard(self, antenna: int, first: int, reach: int) -> Bursts:
        return bursts_heard(self.recording, antenna, first, first + 2 * reach, self._sender, self._swapped)

    def _guesses(self, first: int) -> Iterator[Tuple[int, ...]]:
        """Yield what each antenna may have lost."""
        reach = _NEAR_BURSTS[0] * self._burst
        heard = [self._heard(antenna, first, reach) for antenna in range(self.recording.antennas)]
        shifts = shifts_between(heard, reach)
        groups = groups_of(shifts, self._sender["prefix"] / 2)
        if len(groups) < 2:
            return
        nearest = [round(np.median([shifts[antenna] or 0 for antenna in group])) for group in groups]
        # A board's antennas differ only by the room, so each group keeps its median's distance to its first.
        offsets = [shift - (shifts[group[0]] or 0) for shift, group in zip(nearest, groups)]

        def losses(of_groups: List[int]) -> Tuple[int, ...]:
            lost = {antenna: shift - min(of_groups) for shift, group in zip(of_groups, groups)
                    for antenna in group}
            return tuple(lost.get(antenna, 0) for antenna in range(len(heard)))

        yield losses(nearest)
        times = heard[groups[0][0]].times
        for step in range(1, _NEIGHBOURS + 1) if len(groups) == 2 and len(times) > 1 else ():
            for sign in 1, -1:
                yield losses([nearest[0], nearest[1] + sign * step * round(np.median(np.diff(times)))])
        widest = widest_reach(self.recording.sample_rate or DEFAULT_SAMPLE_RATE)
        for reach in _NEAR_BURSTS[1] * self._burst, widest:
            far = shifts_between((self._heard(group[0], first, reach) for group in groups), reach)
            yield losses([(shift or 0) + offset for shift, offset in zip(far, offsets)])

    def undo_slip(self, index: int, end: int) -> Optional[int]:
        """Return where the antennas are in step again, if that can be done. There are bursts by `end`."""
        # The burst with the slip is lost, and a pause may follow it.
        places = range(index + self._burst, end, self.length // 2)
        after = next((place for place in places if self.is_in_step(place) is not None), max(end, index))
        count = self.length + self._burst
        before = self._trial(self.recording, after, count, _CONFIRMING_ROUNDS)
        tried = {(0,) * self.recording.antennas}
        for lost in self._guesses(after):
            if lost in tried:
                continue
            tried.add(lost)
            corrected = replace(self.recording, slips=[*self.recording.slips, Slip(index, lost)])
            trial = self._trial(corrected, after + max(lost), count, _CONFIRMING_ROUNDS)
            in_step = [burst for burst in trial.bursts if burst["packets_good"] and self._agrees(burst)]
            if 2 * len(in_step) > len(trial.bursts) and trial.share >= before.share:
                self.recording = corrected
                return int(after + max(lost) + in_step[0]["sample"] - self._sender["prefix"])
        return None


def with_slips(recording: Recording, first: int, sender: Sender, swapped: bool, from_start: bool
               ) -> Recording:
    """With `from_start`, antennas that are already apart at the first burst are moved too."""
    if recording.antennas < 2:
        return recording
    search = _Search(recording, sender, swapped)
    loud = _loud_places(recording, first)
    span = recording.end - first
    probed = max(_PROBED_SHARE * span, min(span / 2, _PROBED_VALUES / recording.antennas))
    count = int(np.clip(probed / search.length, 1, _MAX_PROBES))
    probes = [max(first, int(loud[round(index)]) - search.length)
              for index in np.linspace(0, len(loud) - 1, count + 1)]
    probes[0] = max(first, int(loud[0]) - min(span // _LEVEL_PLACES, search.length // 2))
    good: Optional[int] = None
    failures = 0
    for probe in probes:
        while failures < _MAX_FAILURES and (good is None or probe > good):
            verdict = search.is_in_step(probe)
            good = probe if verdict else good
            if verdict is not False or (good is None and not from_start):
                break
            resumed = search.undo_slip(first if good is None else search.trace_back(good, probe), probe)
            if resumed is None:
                failures += 1
                break
            good = resumed
    return search.recording
