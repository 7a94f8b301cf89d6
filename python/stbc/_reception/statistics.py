# SPDX-License-Identifier: GPL-3.0-or-later
"""Sums up burst reports, in constant memory."""
from collections import Counter
from typing import Any, Dict, List, Optional

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS = 1000
_MEANS = ("time", "snr_db", "power_db", "clipping", "tx_gain_db", "rx_delay", "tx_delay", "singular_values",
          "condition_db", "carrier_offset_hz", "clock_offset_ppm")
_TOTALS = ("packets_good", "packets_bad", "packets_lost")


class Statistics:
    """Keeps a timeline whose rows each sum the same number of bursts, which doubles as it fills."""

    def __init__(self) -> None:
        self.bursts = 0
        self.faults: "Counter[str]" = Counter()
        self.sender: Optional[Dict[str, Any]] = None  # as announced, if not as expected
        self._waiting: List[Dict[str, Any]] = []
        self._per_row = 1
        self._sums: Dict[str, NDArray[np.float64]] = {}

    def add(self, report: Dict[str, Any]) -> None:
        self.bursts += 1
        if report["faults"]:
            self.faults.update(report["faults"])
            self.sender = report.get("sender", self.sender)
        self._waiting.append(report)
        if len(self._waiting) == 256:
            self._absorb()

    def _absorb(self) -> None:
        reports, self._waiting = self._waiting, []
        if not reports:
            return
        while self.bursts > _MOST_ROWS * self._per_row:
            self._per_row *= 2
            for sums in self._sums.values():
                sums[:_MOST_ROWS // 2] = sums[::2] + sums[1::2]
                sums[_MOST_ROWS // 2:] = 0
        rows = np.arange(self.bursts - len(reports), self.bursts) // self._per_row
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        for key in _MEANS + _TOTALS:
            values = np.array([report[key] for report in reports], float)
            sums = self._sums.setdefault(key, np.zeros((_MOST_ROWS, *values.shape[1:])))
            sums[rows[starts]] += np.add.reduceat(values, starts)

    def timeline(self, key: str) -> Any:
        """Return each row's mean, or its total for the packet counts."""
        self._absorb()
        counts = np.diff([*range(0, self.bursts, self._per_row), self.bursts])
        sums = self._sums[key][:len(counts)]
        return sums if key in _TOTALS else (sums.T / counts).T

    def overall(self, key: str) -> Any:
        self._absorb()
        total = self._sums[key].sum(axis=0)
        return (total.astype(int) if key in _TOTALS else total / self.bursts).tolist()

    def as_json(self) -> Dict[str, Any]:
        means = {key: self.overall(key) for key in _MEANS[1:]} if self.bursts else {}
        return {"bursts": self.bursts, "faults": dict(self.faults), **means}
