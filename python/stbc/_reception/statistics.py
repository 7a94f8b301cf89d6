# SPDX-License-Identifier: GPL-3.0-or-later
"""Sums up burst reports, in constant memory."""
from collections import Counter
from typing import Any, Dict, List, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from .._link.advice import MOVING_HZ, Advice, advice_in, cautious

_MAX_ROWS = 1000
_MEANS = ("time", "snr_db", "power_db", "clipping", "tx_gain_db", "rx_delay", "tx_delay", "singular_values",
          "condition_db", "carrier_offset_hz", "clock_offset_ppm", "doppler_hz", "delay_span", "margin_db",
          "rounds")
_LEVELS = ("interference_db", "evm_db")  # averaged as powers
_PICTURES = ("channel_power",)  # too large for a summary
_TOTALS = ("packets_good", "packets_bad", "packets_lost")


# These explain a failure by elimination, so only the commonest is believed.
_EXPLANATIONS = ("low_snr", "little_scattering", "late_echoes", "fast_channel", "distortion")
# These upset the other measurements, which then go astray in a few bursts.
_DISORDERS = ("misaligned", "swapped_iq", "another_sender", "dropped_samples", "hits", "gain_change",
              "neighbour", "narrowband", "fast_channel")
_ASTRAY = (*_EXPLANATIONS, *_DISORDERS, "deaf_antenna", "unlocked_boards", "interferer", "carrier")
_MAX_ASTRAY_SHARE = 0.25


class Cause(NamedTuple):
    name: str
    text: str
    bursts: int


def _table(rows: List[Any], sums: Optional[NDArray[np.float64]]) -> NDArray[np.float64]:
    """A sender may change its antennas; the lists keep the length that they had at first."""
    if isinstance(rows[0], list):
        width = len(rows[0]) if sums is None else sums.shape[1]
        rows = [row if len(row) == width else (row + [0] * width)[:width] for row in rows]
    return np.array(rows, float)


class Statistics:
    """Keeps a timeline whose rows each sum the same number of bursts, which doubles as it fills."""

    def __init__(self) -> None:
        self.bursts = 0
        self.for_pictures = False
        self.faults: "Counter[str]" = Counter()
        self.sender: Optional[Dict[str, Any]] = None  # the last header that could be read
        self.notice = ""  # the last word on a stretch without bursts
        self._causes: "Counter[str]" = Counter()
        self._texts: Dict[str, str] = {}
        self.latest: Optional[Dict[str, Any]] = None
        self._advice: "Counter[Advice]" = Counter()
        self._waiting: List[Dict[str, Any]] = []
        self._per_row = 1
        self._sums: Dict[str, NDArray[np.float64]] = {}

    def add(self, report: Dict[str, Any]) -> None:
        self.bursts += 1
        self.latest = report
        self._advice[advice_in(report, "advice")] += 1
        self.sender = report.get("sender", self.sender)
        if report["diagnosis"]:
            self.faults.update(report["faults"])
            self._causes.update(report["diagnosis"].keys())
            self._texts = {**report["diagnosis"], **self._texts}
        self._waiting.append(report)
        if len(self._waiting) == 256:
            self._absorb()

    def _absorb(self) -> None:
        reports, self._waiting = self._waiting, []
        if not reports:
            return
        while self.bursts > _MAX_ROWS * self._per_row:
            self._per_row *= 2
            for sums in self._sums.values():
                sums[:_MAX_ROWS // 2] = sums[::2] + sums[1::2]
                sums[_MAX_ROWS // 2:] = 0
        rows = np.arange(self.bursts - len(reports), self.bursts) // self._per_row
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        for key in _MEANS + _LEVELS + _TOTALS + _PICTURES * self.for_pictures:
            values = _table([report[key] for report in reports], self._sums.get(key))
            values = 10**(values / 10) if key in _LEVELS else values
            sums = self._sums.setdefault(key, np.zeros((_MAX_ROWS, *values.shape[1:])))
            sums[rows[starts]] += np.add.reduceat(values, starts)

    def timeline(self, key: str) -> Any:
        """Return each row's mean, or its total for the packet counts."""
        self._absorb()
        counts = np.diff([*range(0, self.bursts, self._per_row), self.bursts])
        sums = self._sums[key][:len(counts)]
        if key in _LEVELS:
            return 10 * np.log10(sums / counts)
        return sums if key in _TOTALS else (sums.T / counts).T

    def overall(self, key: str) -> Any:
        self._absorb()
        total = self._sums[key].sum(axis=0)
        if key in _LEVELS:
            return float(10 * np.log10(total / self.bursts))
        return (total.astype(int) if key in _TOTALS else total / self.bursts).tolist()

    def causes(self) -> List[Cause]:
        """The commonest first."""
        ranked = [name for name, _ in self._causes.most_common()]
        rivals = [name for name in ranked if name in _EXPLANATIONS][1:]
        upset = max(self._causes[name] for name in _DISORDERS)
        known = ["dropped_samples"] * bool(self.faults["overflow"])
        rivals += [name for name in _ASTRAY
                   if self._causes[name] <= _MAX_ASTRAY_SHARE * upset and name not in known]
        if set(ranked) - {"unknown", "wrong_setting", "cut"}:
            rivals.append("unknown")
        return [Cause(name, self._texts[name], self._causes[name]) for name in ranked if name not in rivals]

    def present(self) -> str:
        """The last burst's level and SNR, or what there has been since."""
        report = self.latest
        if report is None:
            return self.notice.partition(":")[0] or "no burst yet"
        return (f"level {max(report['power_db']):.0f} "
                f"dBFS{' (clipping)' * ('clipping' in report['faults'])}, "
                f"SNR {np.mean(report['snr_db']):.1f} dB")

    def advice(self) -> Optional[Dict[str, Any]]:
        return cautious(self._advice, bool(self.bursts) and self.overall("doppler_hz") > MOVING_HZ)

    def as_json(self) -> Dict[str, Any]:
        means = {key: self.overall(key) for key in _MEANS[1:] + _LEVELS} if self.bursts else {}
        return {"bursts": self.bursts, "faults": dict(self.faults), "advice": self.advice(),
                "causes": {cause.name: cause.bursts for cause in self.causes()}, **means}
