# SPDX-License-Identifier: GPL-3.0-or-later
"""Sums up burst reports, in constant memory."""
from collections import Counter
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Tuple

import numpy as np
from numpy.typing import NDArray

from .._link.advice import MOVING_HZ, Advice, advice_in, cautious
from .._link.causes import main_causes
from .error_rates import is_incomplete

UNMEASURED_DB = -59  # a report has -60 dB for a level that did not show
_MAX_ROWS = 1000
_MEANS = ("time", "snr_db", "power_db", "clipping", "tx_gain_db", "rx_delay", "tx_delay", "singular_values",
          "condition_db", "carrier_offset_hz", "clock_offset_ppm", "doppler_hz", "delay_span", "margin_db",
          "rounds")
_LEVELS = ("interference_db", "evm_db")  # averaged as powers
_PICTURES = ("channel_power",)  # too large for a summary
_TOTALS = ("packets_good", "packets_bad", "packets_lost", "bytes")
# Only some bursts have these. The second is averaged as a power.
_OCCASIONAL = ("raw_ber", "symbol_evm_db")
_MAX_COMPARED = 31  # bursts, for a cause's typical figure
_MAX_ANTENNA_SETS = 64  # that are told apart, for each cause
# One fault can name either group of antennas, or none, so these get one line: a common one with both the
# antennas and a figure, if there is one.
_RELATIVE_CAUSES = ("misaligned", "unlocked_boards")
# A cause gets a line for each set of antennas that has the first share of its bursts, if those sets have
# the second between them.
_MIN_SET_SHARE, _MIN_COVERED_SHARE = 0.2, 0.9


class Cause(NamedTuple):
    name: str
    text: str
    bursts: int
    figures: Dict[str, Any]


class _Occurrences:
    """Of one cause. The burst whose first figure is the median speaks for them."""

    def __init__(self) -> None:
        self._count = 0
        self._first: List[Cause] = []

    def add(self, cause: Cause) -> None:
        self._count += 1
        # Skipped bursts are lost whatever their margin, so their remedy comes first.
        if "bursts_skipped" in cause.figures:
            self._first = [cause] * _MAX_COMPARED
        elif len(self._first) < _MAX_COMPARED:
            self._first.append(cause)

    def typical(self) -> Cause:
        def size(cause: Cause) -> float:
            return next((value for value in cause.figures.values() if isinstance(value, float)), 0)

        return sorted(self._first, key=size)[(len(self._first) - 1) // 2]._replace(bursts=self._count)


def _table(rows: List[Any]) -> NDArray[np.float64]:
    """A sender may change its antennas; the lists keep the length that they had at first."""
    if isinstance(rows[0], list):
        width = len(rows[0])
        rows = [row if len(row) == width else (row + [0] * width)[:width] for row in rows]
    return np.array(rows, float)


def _fitted(values: NDArray[np.float64], sums: NDArray[np.float64]) -> NDArray[np.float64]:
    if values.shape[1:] == sums.shape[1:]:
        return values
    return np.pad(values, ((0, 0), (0, sums.shape[1])))[:, :sums.shape[1]]


class Statistics:
    """Keeps a timeline whose rows each sum the same number of bursts, which doubles as it fills."""

    def __init__(self) -> None:
        self.bursts = 0
        self.span = 0.0, 0.0  # from the first burst's start to the last one's, in seconds
        self._packets = self._bad_packets = 0  # of the bursts that the capture has in full
        self.for_pictures = False
        self.faults: "Counter[str]" = Counter()
        self.sender: Optional[Dict[str, Any]] = None  # the last header that could be read
        self.detectors: "Counter[str]" = Counter()
        self._causes: "Counter[str]" = Counter()
        self._antenna_sets: Dict[str, Dict[Tuple[Any, ...], _Occurrences]] = {}
        self._advice: "Counter[Advice]" = Counter()
        self._waiting: List[Dict[str, Any]] = []
        self._per_row = 1
        self._sums: Dict[str, NDArray[np.float64]] = {}

    def add(self, report: Dict[str, Any]) -> None:
        self.span = self.span[0] if self.bursts else report["time"], report["time"]
        self.bursts += 1
        self._advice[advice_in(report, "advice")] += 1
        if not is_incomplete(report):
            self._packets += report["packets_good"] + report["packets_bad"]
            self._bad_packets += report["packets_bad"]
        self.sender = report.get("sender", self.sender)
        if "detector" in report:
            self.detectors[report["detector"]] += 1
        for name, figures in report["causes"].items():
            self._causes[name] += 1
            sets = self._antenna_sets.setdefault(name, {})
            antennas = tuple(figures.get("antennas", ()))
            if name in _RELATIVE_CAUSES:
                antennas += tuple(figures)
            if antennas in sets or len(sets) < _MAX_ANTENNA_SETS:
                cause = Cause(name, report["diagnosis"][name], 0, figures)
                sets.setdefault(antennas, _Occurrences()).add(cause)
        if report["causes"]:
            self.faults.update(report["faults"])
        self._waiting.append(report)
        if len(self._waiting) == 256:
            self._absorb()

    def add_run(self, run: Any, origin: float) -> None:
        """For a native.BurstRun of several bursts. Its times count from `origin` on."""
        self._absorb()
        last, times = run.last_report(), run.column("time") - origin
        self.span = self.span[0] if self.bursts else float(times[0]), float(times[-1])
        self.bursts += len(run)
        for advice, count in run.count_formats("advice"):
            self._advice[tuple(advice.items())] += count
        self._packets += len(run) * last["packets_good"]
        self.sender = last["sender"]
        self.detectors[last["detector"]] += len(run)
        self._add_rows(len(run), lambda key: times if key == "time" else run.column(key))

    def _absorb(self) -> None:
        reports, self._waiting = self._waiting, []
        if reports:
            self._add_rows(len(reports), lambda key: _table([report.get(key, np.nan) for report in reports]))

    def _add_rows(self, count: int, column: Callable[[str], Any]) -> None:
        """For the last `count` bursts."""
        while self.bursts > _MAX_ROWS * self._per_row:
            self._per_row *= 2
            for sums in self._sums.values():
                sums[:_MAX_ROWS // 2] = sums[::2] + sums[1::2]
                sums[_MAX_ROWS // 2:] = 0
        rows = np.arange(self.bursts - count, self.bursts) // self._per_row
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        for key in _MEANS + _LEVELS + _TOTALS + _PICTURES * self.for_pictures:
            values = column(key)
            values = 10**(values / 10) if key in _LEVELS else values
            if key not in self._sums:
                self._sums[key] = np.zeros((_MAX_ROWS, *values.shape[1:]))
            self._sums[key][rows[starts]] += np.add.reduceat(_fitted(values, self._sums[key]), starts)
        for key in _OCCASIONAL:
            values = column(key)
            values = 10**(values / 10) if key.endswith("_db") else values
            sums = self._sums.setdefault(key, np.zeros((_MAX_ROWS, 2)))  # of the values, and their number
            sums[rows[starts]] += np.add.reduceat(np.c_[np.nan_to_num(values), ~np.isnan(values)], starts)

    @staticmethod
    @np.errstate(all="ignore")
    def _occasional_mean(key: str, sums: NDArray[np.float64]) -> Any:
        means = sums[..., 0] / sums[..., 1]
        return 10 * np.log10(means) if key.endswith("_db") else means

    def timeline(self, key: str) -> Any:
        """Return each row's mean, or its total for the packet counts. It is NaN where none is known."""
        self._absorb()
        counts = np.diff([*range(0, self.bursts, self._per_row), self.bursts])
        sums = self._sums[key][:len(counts)]
        if key in _OCCASIONAL:
            return self._occasional_mean(key, sums)
        if key in _LEVELS:
            return 10 * np.log10(sums / counts)
        return sums if key in _TOTALS else (sums.T / counts).T

    def overall(self, key: str) -> Any:
        self._absorb()
        if not self.bursts:
            return 0
        total = self._sums[key].sum(axis=0)
        if key in _OCCASIONAL:
            return float(self._occasional_mean(key, total)) if total[1] else None
        if key in _LEVELS:
            return float(10 * np.log10(total / self.bursts))
        return (total.astype(int) if key in _TOTALS else total / self.bursts).tolist()

    def causes(self) -> List[Cause]:
        """The commonest first."""
        causes = []
        for name in main_causes(self._causes, self.bursts, bool(self.faults["overflow"])):
            total = self._causes[name]
            sets = sorted((each.typical() for each in self._antenna_sets[name].values()),
                          key=lambda cause: -cause.bursts)
            common = [cause for cause in sets if cause.bursts >= _MIN_SET_SHARE * total]
            if name in _RELATIVE_CAUSES:
                common = [cause for cause in common if len(cause.figures) > 1][:1]
                sets = common or sets
            differ = len(common) > 1 and sum(cause.bursts for cause in common) >= _MIN_COVERED_SHARE * total
            causes += common if differ else [sets[0]._replace(bursts=total)]
        return causes

    def advice(self) -> Optional[Dict[str, Any]]:
        return cautious(self._advice, self.overall("doppler_hz") > MOVING_HZ)

    def as_json(self) -> Dict[str, Any]:
        means = {key: self.overall(key) for key in _MEANS[1:] + _LEVELS} if self.bursts else {}
        if self.bursts:
            means.update(symbol_evm_db=self.overall("symbol_evm_db"),
                         distortion_db=means["evm_db"] if means["evm_db"] > UNMEASURED_DB else None)
        return {"bursts": self.bursts, "faults": dict(self.faults), "advice": self.advice(),
                "causes": {cause.name: self._causes[cause.name] for cause in self.causes()},
                "detectors": dict(self.detectors), **means,
                "per": self._bad_packets / self._packets if self._packets else None}
