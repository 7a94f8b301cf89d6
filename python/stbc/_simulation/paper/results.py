# SPDX-License-Identifier: GPL-3.0-or-later
"""A figure's measured points, and the file that keeps them between runs."""
import dataclasses
import json
import math
from pathlib import Path
from typing import Any, Dict, List, Optional

from ..._native import native
from ..error_rate import Point
from .figures import FIGURES, Curve


class Results:
    def __init__(self, number: int) -> None:
        self.number = number
        self.figure = FIGURES[number]
        self.points: Dict[Curve, List[Point]] = {
            curve: [] for panel in self.figure.panels for curve in panel.curves}

    def crossing(self, panel: int, label: str, ber: float) -> Optional[float]:
        """Return the SNR at which a curve falls to `ber` for good, or None if it does not.

        Between points it is interpolated, unless the second has no errors; that one is the answer.
        """
        curve, = (curve for curve in self.figure.panels[panel].curves if curve.label == label)
        points = [point for point in self.points[curve] if point.bits]
        above = [i for i, point in enumerate(points) if point.ber > ber]
        if not above or above[-1] == len(points) - 1:
            return None
        high, low = points[above[-1]:above[-1] + 2]
        if not low.bit_errors:
            return low.snr_db
        share = math.log(high.ber / ber) / math.log(high.ber / low.ber)
        return high.snr_db + share * (low.snr_db - high.snr_db)

    def path(self, folder: Path, suffix: str = ".json") -> Path:
        return folder / f"fig{self.number}{suffix}"

    def save(self, folder: Path) -> None:
        curves = [{"panel": panel.title, "label": curve.label, "settings": vars(curve.experiment),
                   "points": [point.as_json() for point in self.points[curve] if point.bits]}
                  for panel in self.figure.panels for curve in panel.curves]
        partial = self.path(folder, ".partial")
        partial.write_text(json.dumps({"title": self.figure.title, "version": native.version(),
                                       "curves": curves}, indent=1))
        partial.replace(self.path(folder))

    def load(self, folder: Path) -> None:
        path = self.path(folder)
        if not path.exists():
            return
        try:
            self._restore(json.loads(path.read_bytes()))
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(f"cannot resume from {path} ({error}); remove it, or choose another "
                             "folder") from None

    def _restore(self, saved: Dict[str, Any]) -> None:
        if saved["version"] != native.version():
            raise ValueError(f"it is from version {saved['version']}")
        names = [field.name for field in dataclasses.fields(Point)]
        for curve, entry in zip(self.points, saved["curves"]):
            if entry["settings"] != vars(curve.experiment):
                raise ValueError("its settings differ")
            self.points[curve] = [Point(*(point[name] + 0 for name in names))
                                  for point in entry["points"]]
