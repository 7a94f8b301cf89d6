# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds to a diagnosis what only the reader knows: which file an antenna is, and where it has no samples."""
import re
from typing import Any, Dict, List

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import Recording, Track
from .._survey.probing import burst_samples

# As the core words a set of receive antennas: "antennas 0, 4 to 7".
_ANTENNAS = re.compile(r"(?<!transmit )\bantennas? (\d+(?:(?:, | to )\d+)*)\b(?!\.\d| dB)")
_NAMES_SHOWN = 4


def _some(names: List[str]) -> str:
    names = list(dict.fromkeys(names))
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


class InputFiles:
    def __init__(self, recording: Recording, link: Dict[str, Any]) -> None:
        self._names = recording.antenna_files
        self._tracks: List[Track] = [track for track in recording.tracks if track.segments and self._names]
        self._rate = recording.sample_rate or DEFAULT_SAMPLE_RATE
        self._link = link

    def _with_names(self, match: "re.Match[str]") -> str:
        runs = [[int(number) for number in run.split(" to ")] for run in match[1].split(", ")]
        return f"{match[0]} ({_some([name for run in runs for name in self._names[run[0]:run[-1] + 1]])})"

    def _absent(self, report: Dict[str, Any]) -> List[str]:
        """The files that had not begun or had ended, during a burst that others have whole."""
        link = {**self._link, **report.get("sender", {})}
        first = report["time"] * self._rate
        end = first + burst_samples(link)
        absent = [track.name for track in self._tracks
                  if track.segments[0].index_ > first + link["prefix"] or track.end < end - link["prefix"]]
        return absent if len(absent) < len(self._tracks) else []

    def explain(self, report: Dict[str, Any]) -> None:
        """The report's time counts from the recording's start."""
        if not self._names or not report["diagnosis"]:
            return
        absent = self._absent(report)
        if absent:
            report["faults"] = []
            report["diagnosis"] = {"file_not_running": f"the burst is not whole in {_some(absent)}, which "
                                                       "started later or stopped sooner than the other files"}
        else:
            report["diagnosis"] = {cause: _ANTENNAS.sub(self._with_names, text)
                                   for cause, text in report["diagnosis"].items()}
