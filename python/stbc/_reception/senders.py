# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the bursts of the transmission that is followed from those of other senders.

A burst with a good packet has a stream id. One without is held until more is known: it is the followed
sender's only if packets of that are missing, and its header fits.
"""
from collections import deque
from typing import Any, Deque, Dict, Optional, Set, Tuple

from .statistics import Statistics

Report = Dict[str, Any]
Header = Tuple[Any, ...]

_FIXED = ("tx", "code", "mapping")  # a sender can change its other settings as it goes
_MAX_HELD = 512


def _header(report: Report) -> Optional[Header]:
    sender = report.get("sender")
    return sender and tuple(sender.get(name) for name in (*_FIXED, "qam", "rate", "fec", "data_matrices"))


class SenderFilter:
    """Adds the followed sender's reports to `statistics`, in order, and counts the `others`."""

    def __init__(self) -> None:
        self.statistics = Statistics()
        self.others = 0
        self._held: Deque[Report] = deque()
        self._own: Set[Optional[Header]] = set()
        self._foreign: Set[Optional[Header]] = set()

    def _fits(self, header: Optional[Header]) -> bool:
        if header is None or header in self._own:
            return True
        alike = [own is None or own[:len(_FIXED)] == header[:len(_FIXED)] for own in self._own]
        return header not in self._foreign and any(alike or [True])

    def _release(self, followed: Optional[int], has_losses: bool) -> None:
        report = self._held.popleft()
        if (followed in (None, report["stream_id"]) if "stream_id" in report else
                "raw" in report or (has_losses or not report["packets_bad"]) and self._fits(_header(report))):
            self.statistics.add(report)
        else:
            self.others += 1

    def settle(self, own: Report, has_losses: bool) -> None:
        """A burst of the followed stream decides on those that are held."""
        self._own.add(_header(own))
        self.finish(own["stream_id"], has_losses)

    def add(self, report: Report, followed: Optional[int], has_losses: bool) -> None:
        """`has_losses` is whether packets of the followed stream are missing, up to this burst."""
        self._held.append(report)
        if followed is not None and "stream_id" in report:
            if report["stream_id"] == followed:
                self.settle(report, has_losses)
            else:
                self._foreign.add(_header(report))
        if len(self._held) > _MAX_HELD:
            self._release(followed, has_losses=True)

    def finish(self, followed: Optional[int], has_losses: bool) -> None:
        while self._held:
            self._release(followed, has_losses)
