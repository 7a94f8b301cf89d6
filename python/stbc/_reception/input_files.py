# SPDX-License-Identifier: GPL-3.0-or-later
"""Words a diagnosis with what only the reader knows: each antenna's file, and where that has no samples."""
from typing import Any, Dict, List, Optional

from .._link.causes import in_words
from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import Recording, Slip
from .._survey.probing import burst_samples


class InputFiles:
    def __init__(self, recording: Optional[Recording], link: Dict[str, Any]) -> None:
        """Without a recording, the input is a radio's."""
        self._names = recording.antenna_files if recording else []
        tracks = recording.tracks if recording and self._names else []
        self._tracks = [track for track in tracks for _ in range(track.channels)]  # of each antenna
        self._rate = (recording and recording.sample_rate) or DEFAULT_SAMPLE_RATE
        self._link = link
        self._slips = recording.slips if recording else []

    def _absent(self, report: Dict[str, Any]) -> List[int]:
        """The antennas whose files had not begun or had ended, during a burst that others have in full."""
        link = {**self._link, **report.get("sender", {})}
        first = report["time"] * self._rate
        end = first + burst_samples(link)
        running = {antenna: track.segments[0].index_ <= first + link["prefix"]
                   and track.end >= end - link["prefix"]
                   for antenna, track in enumerate(self._tracks) if track.segments}
        return [antenna for antenna in running if not running[antenna]] if any(running.values()) else []

    def _slip_within(self, report: Dict[str, Any]) -> Optional[Slip]:
        """A slip's place is known only to a burst."""
        length = burst_samples({**self._link, **report.get("sender", {})})
        first = report["time"] * self._rate
        return next((slip for slip in self._slips if 0 < slip.index_ < first + length / 2
                     and first < slip.index_ + max(slip.lost) + length), None)

    def explain(self, report: Dict[str, Any]) -> None:
        """For a report or a notice. A report's time counts from the recording's start."""
        if self._tracks and report["causes"] and "sample" in report and (absent := self._absent(report)):
            report.update(faults=[], causes={"file_not_running": {"antennas": absent}})
        elif self._slips and report["causes"] and "sample" in report and (slip := self._slip_within(report)):
            antennas = [antenna for antenna, lost in enumerate(slip.lost) if lost]
            report.update(faults=[],
                          causes={"dropped_samples": {"antennas": antennas, "lost_samples": max(slip.lost)}})
        report["diagnosis"] = {cause: in_words(cause, figures, self._names)
                               for cause, figures in report["causes"].items()}
