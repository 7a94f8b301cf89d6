# SPDX-License-Identifier: GPL-3.0-or-later
"""The error rates of a capture against the file or the pattern that was sent."""
from typing import Any, Dict, Optional

from .._native import native
from .._simulation.error_rate import Point


def _point(raw: Dict[str, Any]) -> Point:
    return Point(0, raw["matrices"], raw["bits"], raw["bit_errors"], squared_errors=raw["squared_errors"])


def is_incomplete(report: Dict[str, Any]) -> bool:
    """Whether the capture lacks some of a burst's samples. Its errors then say nothing of the link."""
    return "cut" in report["faults"] or "overflow" in report["faults"]


def add_rates(report: Dict[str, Any]) -> None:
    """Gives a burst's report its packet error rate, and the interval of its raw BER."""
    if packets := report["packets_good"] + report["packets_bad"]:
        report["per"] = report["packets_bad"] / packets
    if "raw" in report:
        report["raw_ber_low"], report["raw_ber_high"] = _point(report["raw"]).interval()


class ErrorRates:
    """Takes all the reports, in order. `size` is the file's; None stands for the pattern."""

    def __init__(self, size: Optional[int], fft_size: int) -> None:
        self._size, self._fft_size = size, fft_size
        self._by_matrix, self._by_burst = Point(0), Point(0)
        self._detector = ""
        self._packets = self._bad_packets = self._unknown = self._other = 0
        self._unplaced = 0  # of the unknown bursts, since the last known one
        self._head = self._between = 0
        self._repeats = False
        self._end: Optional[int] = None  # of the last known burst's bytes
        self._capacity = 1

    def _gap(self, count: int) -> int:
        """The bursts that so many bytes would take, less those that were found but not recognised."""
        return max(-(-count // self._capacity) - self._unplaced, 0)

    def _place(self, raw: Dict[str, Any]) -> None:
        shape = native.burst_shape(**raw["format"], fft_size=self._fft_size)
        self._capacity, offset = shape["packets"] * shape["payload"], raw["offset"]
        if self._end is None:
            self._head = self._gap(offset)
        elif offset >= self._end:
            self._between += self._gap(offset - self._end)
        else:
            self._repeats = True
            self._between += self._gap(max((self._size or 0) - self._end, 0) + offset)
        self._end, self._unplaced = offset + self._capacity, 0

    def add(self, report: Dict[str, Any]) -> None:
        raw = None if is_incomplete(report) else report.get("raw")
        if "raw" not in report and "stream_id" in report and report["measured"]:
            self._other += 1
            return
        if not is_incomplete(report):
            self._packets += report["packets_good"] + report["packets_bad"]
            self._bad_packets += report["packets_bad"]
        if raw is None:
            self._unknown += 1
            self._unplaced += 1
            return
        self._place(raw)
        self._detector = raw["detector"]
        for point, trials, squares in ((self._by_matrix, raw["matrices"], raw["squared_errors"]),
                                       (self._by_burst, 1, raw["bit_errors"]**2)):
            point.trials += trials
            point.bits += raw["bits"]
            point.bit_errors += raw["bit_errors"]
            point.squared_errors += squares

    def add_unmeasured(self, bursts: int, good_packets: int) -> None:
        self._packets += good_packets
        self._unknown += bursts
        self._unplaced += bursts

    def _missed(self) -> Optional[int]:
        """Of a sender that goes on and on, only what lies between the capture's bursts can be missed."""
        if self._end is None:
            return None
        if self._size is None or self._repeats:
            return self._between
        return self._head + self._between + self._gap(max(self._size - self._end, 0))

    def present(self) -> Optional[float]:
        return self._by_matrix.ber if self._by_matrix.bits else None

    def as_json(self) -> Dict[str, Any]:
        """Empty if nothing was expected, and no pattern was heard."""
        total = self._by_matrix
        if self._size is None and not total.bits:
            return {}
        # Errors cluster in matrices, and in a fading channel in bursts too.
        intervals = [total.interval()] if total.bits else []
        intervals += [self._by_burst.interval()] if self._by_burst.trials > 1 and total.bit_errors else []
        return {"raw_ber": self.present(), "raw_ber_low": min((low for low, _ in intervals), default=None),
                "raw_ber_high": max((high for _, high in intervals), default=None), "raw_bits": total.bits,
                "raw_bit_errors": total.bit_errors, "raw_detector": self._detector or None,
                "per": self._bad_packets / self._packets if self._packets else None,
                "bursts_measured": self._by_burst.trials, "bursts_unknown": self._unknown,
                "bursts_of_other_data": self._other, "bursts_missed": self._missed()}
