# SPDX-License-Identifier: GPL-3.0-or-later
"""The link monitor's plots."""
import math
import time
from collections import deque
from typing import Any, Deque, Dict, Optional, Tuple

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

BAD_COLOUR, GOOD_COLOUR = "firebrick", "steelblue"
_HISTORY_SECONDS = 30
_SNR_RANGE_DB = (-10, 40)
_HEAT_RANGE_DB = (-20, 10)
_HEAT_COLOURS = [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)]
_CENTRE = int(QtCore.Qt.AlignmentFlag.AlignCenter)
_MAX_GRID_STEPS = 5

Range = Tuple[float, float]


class Plot(QtWidgets.QWidget):
    """A title, an area to draw in once there is a report, and labels around it."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.report: Optional[Dict[str, Any]] = None
        self._title = title
        self.setMinimumSize(220, 130)

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        raise NotImplementedError

    def paintEvent(self, event: Any) -> None:
        painter = QtGui.QPainter(self)
        _label(painter, self.width() / 2, 10, self._title)
        if self.report:
            self.draw(painter, QtCore.QRectF(self.rect()).adjusted(34, 28, -10, -38), self.report)
        painter.end()


def _label(painter: QtGui.QPainter, x: float, y: float, text: str) -> None:
    painter.drawText(QtCore.QRectF(x - 300, y - 10, 600, 20), _CENTRE, text)


def _label_columns(painter: QtGui.QPainter, area: QtCore.QRectF, count: int, name: str) -> None:
    for index in range(0, count, -(-count // 8)):
        _label(painter, area.left() + (index + 0.5) * area.width() / count, area.bottom() + 10, str(index))
    _label(painter, area.center().x(), area.bottom() + 27, name)


def _height(area: QtCore.QRectF, value: float, limits: Range) -> float:
    return float(np.interp(value, limits, (area.bottom(), area.top())))


def _draw_grid(painter: QtGui.QPainter, area: QtCore.QRectF, lowest: float, highest: float) -> Range:
    """Return its limits, which are round, and at least those given."""
    least_step = (highest - lowest) / _MAX_GRID_STEPS
    decade = 10.0**math.floor(math.log10(least_step))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least_step)
    first, last = math.floor(lowest / step), math.ceil(highest / step)
    for index in range(first, last + 1):
        y = _height(area, index, (first, last))
        painter.fillRect(QtCore.QRectF(area.left(), y, area.width(), 1),
                         QtGui.QColor(128, 128, 128, 90 if index else 255))
        _label(painter, area.left() - 17, y, f"{index * step:.3g}")
    return first * step, last * step


class History(Plot):
    """Its axis covers the `usual` range, and grows with the values."""

    def __init__(self, title: str, usual: Range) -> None:
        super().__init__(title)
        self._usual = usual
        self.points: Deque[Tuple[float, float, bool]] = deque()

    def add(self, now: float, value: float, has_losses: bool) -> None:
        self.points += [(now, value, has_losses)] * math.isfinite(value)
        while self.points and now - self.points[0][0] > _HISTORY_SECONDS:
            self.points.popleft()

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        now = time.monotonic()
        points = [point for point in self.points if now - point[0] < _HISTORY_SECONDS]
        values = [*self._usual, *(value for _, value, _ in points)]
        limits = _draw_grid(painter, area, min(values), max(values))
        for instant, value, has_losses in points:
            x = area.right() - (now - instant) / _HISTORY_SECONDS * area.width()
            painter.fillRect(QtCore.QRectF(x - 1.5, _height(area, value, limits) - 1.5, 3, 3),
                             QtGui.QColor(BAD_COLOUR if has_losses else GOOD_COLOUR))
        for ago in range(0, _HISTORY_SECONDS, 10):
            _label(painter, area.right() - ago / _HISTORY_SECONDS * area.width(), area.bottom() + 10,
                   str(ago))
        _label(painter, area.center().x(), area.bottom() + 27, "seconds ago (red: losses)")


class SnrBars(Plot):
    def __init__(self) -> None:
        super().__init__("SNR per antenna (dB)")

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        limits = _draw_grid(painter, area, _SNR_RANGE_DB[0], max(_SNR_RANGE_DB[1], *report["snr_db"]))
        step = area.width() / len(report["snr_db"])
        for antenna, (snr_db, clipping) in enumerate(zip(report["snr_db"], report["clipping"])):
            top = _height(area, snr_db, limits)
            painter.fillRect(QtCore.QRectF(area.left() + (antenna + 0.15) * step, top, 0.7 * step,
                                           area.bottom() - top),
                             QtGui.QColor(BAD_COLOUR if clipping else GOOD_COLOUR))
        _label_columns(painter, area, len(report["snr_db"]), "rx antenna (red: clipping)")


def _draw_levels(painter: QtGui.QPainter, area: QtCore.QRectF, levels_db: Any) -> None:
    stops = np.linspace(*_HEAT_RANGE_DB, len(_HEAT_COLOURS))
    pixels = np.stack([np.interp(levels_db, stops, part) for part in zip(*_HEAT_COLOURS)], axis=-1)
    rows, columns = levels_db.shape
    data = pixels.astype(np.uint8).tobytes()
    painter.drawImage(area, QtGui.QImage(data, columns, rows, 3 * columns, QtGui.QImage.Format.Format_RGB888))


class HeatMap(Plot):
    def __init__(self) -> None:
        super().__init__("Channel gain (dB)")

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        bar = QtCore.QRectF(area.right() - 36, area.top(), 10, area.height())
        _draw_levels(painter, bar, np.linspace(*_HEAT_RANGE_DB[::-1], 64)[:, None])
        for level in range(_HEAT_RANGE_DB[0], _HEAT_RANGE_DB[1] + 1, 10):
            _label(painter, bar.right() + 16, _height(bar, level, _HEAT_RANGE_DB), str(level))
        area = area.adjusted(0, 0, -44, 0)
        levels_db = 10 * np.log10(np.reshape(report["channel_power"], (len(report["snr_db"]), -1)) + 1e-9)
        _draw_levels(painter, area, levels_db)
        rx, tx = levels_db.shape
        for antenna in range(0, rx, -(-rx // 6)):
            _label(painter, area.left() - 12, area.top() + (antenna + 0.5) * area.height() / rx, str(antenna))
        _label_columns(painter, area, tx, "tx antenna (rows: rx)")
