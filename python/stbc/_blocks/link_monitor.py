# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt display of the receiver's reports."""
import time
from collections import Counter, deque
from typing import Any, Deque, Dict, List, Optional, Tuple

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from .._link.causes import main_causes
from .._native import native
from .python_block import keep_while_connected

_REFRESH_MS = 100
_STALE_SECONDS = 1.0
_HISTORY_SECONDS = 30
_PACE_SECONDS = 3  # over which the stream's time is held against the clock
_MIN_PACE = 0.9
_SNR_RANGE_DB = (-10, 50)
_HEAT_RANGE_DB = (-20, 10)
_HEAT_COLOURS = [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)]
_CENTRE = int(QtCore.Qt.AlignmentFlag.AlignCenter)
_MARGIN = 30
_COUNTS = "Packets: {packets_good} good, {packets_bad} failed, {packets_lost} skipped, in {bursts} bursts"
_SENDER = ", at {qam}-QAM, rate {rate} ({fec}), {data_matrices} data matrices"
_SLOW = ("Slower than real time: the samples come at {:.0%} of the sample rate. Unless the source pauses or "
         "is throttled, the computer is too slow for this flowgraph")
_OFFSETS = ("Carrier {carrier_offset_hz:+.0f} Hz, clock {clock_offset_ppm:+.0f} ppm, "
            "condition {condition_db:.0f} dB, Doppler {doppler_hz:.0f} Hz")


class _Plot(QtWidgets.QWidget):
    """A title, an area to draw the latest report in, and labels around it."""

    title = ""

    def __init__(self) -> None:
        super().__init__()
        self.report: Optional[Dict[str, Any]] = None
        self.setMinimumSize(260, 240)

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        raise NotImplementedError

    def label(self, painter: QtGui.QPainter, x: float, y: float, text: str) -> None:
        painter.drawText(QtCore.QRectF(x - 300, y - 10, 600, 20), _CENTRE, text)

    def label_columns(self, painter: QtGui.QPainter, area: QtCore.QRectF, count: int, name: str) -> None:
        for index in range(0, count, -(-count // 8)):
            self.label(painter,
                       area.left() + (index + 0.5) * area.width() / count,
                       area.bottom() + 10, str(index))
        self.label(painter, area.center().x(), area.bottom() + 28, name)

    def paintEvent(self, event: Any) -> None:
        painter = QtGui.QPainter(self)
        self.label(painter, self.width() / 2, 12, self.title)
        if self.report:
            self.draw(painter,
                      QtCore.QRectF(self.rect()).adjusted(_MARGIN, _MARGIN, -8, -_MARGIN - 10), self.report)
        painter.end()


def _height(area: QtCore.QRectF, snr_db: float) -> float:
    return float(np.interp(snr_db, _SNR_RANGE_DB, (area.bottom(), area.top())))


class _SnrPlot(_Plot):
    def draw_grid(self, painter: QtGui.QPainter, area: QtCore.QRectF) -> None:
        for level in range(_SNR_RANGE_DB[0], _SNR_RANGE_DB[1] + 1, 10):
            painter.fillRect(QtCore.QRectF(area.left(), _height(area, level), area.width(), 1),
                             QtGui.QColor(128, 128, 128, 90))
            self.label(painter, area.left() - 15, _height(area, level), str(level))


class _SnrHistory(_SnrPlot):
    title = "Mean SNR (dB)"

    def __init__(self) -> None:
        super().__init__()
        self.points: Deque[Tuple[float, float, bool]] = deque(maxlen=1000 * _HISTORY_SECONDS // _REFRESH_MS)

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        self.draw_grid(painter, area)
        now = time.monotonic()
        for instant, snr_db, failed in self.points:
            if now - instant < _HISTORY_SECONDS:
                x = area.right() - (now - instant) / _HISTORY_SECONDS * area.width()
                painter.fillRect(QtCore.QRectF(x - 1.5, _height(area, snr_db) - 1.5, 3, 3),
                                 QtGui.QColor("firebrick" if failed else "steelblue"))
        for ago in range(0, _HISTORY_SECONDS, 10):
            self.label(painter, area.right() - ago / _HISTORY_SECONDS * area.width(), area.bottom() + 10,
                       str(ago))
        self.label(painter, area.center().x(), area.bottom() + 28, "seconds ago (red: losses)")


class _SnrBars(_SnrPlot):
    title = "SNR (dB)"

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        self.draw_grid(painter, area)
        step = area.width() / len(report["snr_db"])
        for antenna, (snr_db, clipping) in enumerate(zip(report["snr_db"], report["clipping"])):
            bar = QtCore.QRectF(area.left() + (antenna + 0.15) * step, _height(area, snr_db), 0.7 * step,
                                area.bottom() - _height(area, snr_db))
            painter.fillRect(bar, QtGui.QColor("firebrick" if clipping else "steelblue"))
        self.label_columns(painter, area, len(report["snr_db"]), "rx antenna (red: clipping)")


class _HeatMap(_Plot):
    title = "Channel, {} (dark) to +{} dB".format(*_HEAT_RANGE_DB)

    def draw(self, painter: QtGui.QPainter, area: QtCore.QRectF, report: Dict[str, Any]) -> None:
        levels_db = 10 * np.log10(np.reshape(report["channel_power"], (len(report["snr_db"]), -1)) + 1e-9)
        stops = np.linspace(*_HEAT_RANGE_DB, len(_HEAT_COLOURS))
        pixels = np.stack([np.interp(levels_db, stops, part) for part in zip(*_HEAT_COLOURS)], axis=-1)
        rx, tx = levels_db.shape
        data = pixels.astype(np.uint8).tobytes()
        painter.drawImage(area, QtGui.QImage(data, tx, rx, 3 * tx, QtGui.QImage.Format.Format_RGB888))
        for antenna in range(0, rx, -(-rx // 8)):
            self.label(painter,
                       area.left() - 12,
                       area.top() + (antenna + 0.5) * area.height() / rx, str(antenna))
        self.label_columns(painter, area, tx, "tx antenna (rows: rx)")


class link_monitor(native.Mailbox):  # type: ignore[misc]
    """Shows the SNR and its history, the channel, the throughput, the margin and what is wrong.

    If the receiver knows what is being sent, it also shows the raw BER.

    Connect the receiver's ports "report" and "notice" to its port "in", and put `widget` in a window.
    """

    def __init__(self) -> None:
        super().__init__()
        keep_while_connected(self, self)
        self.widget = QtWidgets.QWidget()
        self.counts = {"bursts": 0, "packets_good": 0, "packets_bad": 0, "packets_lost": 0}
        self._history = _SnrHistory()
        self._plots = [_SnrBars(), self._history, _HeatMap()]
        self._deliveries: Deque[Tuple[float, int]] = deque()  # of the last second
        self._raw: Deque[Tuple[float, Dict[str, Any]]] = deque()  # likewise, the counts of raw errors
        self._named: Deque[Tuple[float, Dict[str, str]]] = deque()  # the diagnoses of the last two seconds
        self._clocks: Deque[Tuple[float, float]] = deque()  # the host's and the stream's, while bursts flow
        self._has_gaps = False
        self._status = QtWidgets.QLabel("Waiting for a burst\n\n")
        self._status.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._status.setWordWrap(True)
        self._heard_at = 0.0
        layout = QtWidgets.QGridLayout(self.widget)
        for column, plot in enumerate(self._plots):
            layout.addWidget(plot, 0, column)
        layout.addWidget(self._status, 1, 0, 1, len(self._plots))
        layout.setRowStretch(0, 1)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def _describe(self, now: float) -> str:
        report = self._plots[0].report
        lines = ["Waiting for a burst"]
        if report:
            rate = 8e-6 * sum(count for _, count in self._deliveries) / _STALE_SECONDS
            sender = _SENDER.format(**report["sender"]) if "fec" in report.get("sender", ()) else ""
            lines = [_COUNTS.format(**self.counts), _OFFSETS.format(**report),
                     f"No burst for {now - self._heard_at:.0f} s" if now - self._heard_at > _STALE_SECONDS
                     else f"Throughput {rate:.2f} Mbit/s, margin {report['margin_db']:.1f} dB{sender}"]
        if report and self._raw:
            errors, bits = (sum(raw[key] for _, raw in self._raw) for key in ("bit_errors", "bits"))
            lines.append(f"Raw BER {errors / bits:.1e}: {errors} errors in the last {bits} bits")
        counts = Counter(name for _, diagnosis in self._named for name in diagnosis)
        texts = {name: text for _, diagnosis in self._named for name, text in diagnosis.items()}
        causes = [texts[name] for name in main_causes(counts, len(self._named), self._has_gaps)]
        if report and not causes:  # a recording that has ended keeps its last word
            causes = list(report["diagnosis"].values())
            failed = "Packets fail, and this report does not say why"
            lines += [] if causes else [failed if report.get("packets_bad") else "Faults: none"]
        if self._clocks:
            seconds, covered = np.subtract(self._clocks[-1], self._clocks[0])
            if seconds >= _PACE_SECONDS and covered < _MIN_PACE * seconds:
                lines.append(_SLOW.format(covered / seconds))
        if self._dropped():
            lines.append(f"{self._dropped()} reports came too fast for this display, and are not counted")
        return "\n".join(lines + [f"Problem: {text}" for text in causes])

    def _follow_pace(self, now: float, reports: List[Dict[str, Any]]) -> None:
        """A sender's pause, a long silence or a step back in time starts the measurement again."""
        if self._clocks and (now - self._clocks[-1][0] > _PACE_SECONDS or any(
                "after_pause" in report or report["time"] < self._clocks[-1][1] for report in reports)):
            self._clocks.clear()
        if reports:
            self._clocks.append((now, reports[-1]["time"]))
        while len(self._clocks) > 1 and self._clocks[-1][0] - self._clocks[1][0] >= _PACE_SECONDS:
            self._clocks.popleft()

    def _refresh(self) -> None:
        now = time.monotonic()
        messages = [each for each in self.take() if isinstance(each, dict) and "diagnosis" in each]
        self._named += [(now, message["diagnosis"]) for message in messages if message["diagnosis"]]
        while self._named and now - self._named[0][0] >= 2 * _STALE_SECONDS:
            self._named.popleft()
        reports = [message for message in messages if "channel_power" in message]
        self._follow_pace(now, reports)
        if reports:
            self._heard_at = now
            self._has_gaps |= any("overflow" in report["faults"] for report in reports)
            for key in self.counts:
                self.counts[key] += sum(1 if key == "bursts" else report.get(key, 0) for report in reports)
            self._deliveries.append((now, sum(report.get("bytes", 0) for report in reports)))
            self._history.points.append((now, float(np.mean(reports[-1]["snr_db"])),
                                         any(report.get("packets_bad") for report in reports)))
        self._raw += [(now, report["raw"]) for report in reports if "raw" in report]
        queues: List[Deque[Any]] = [self._deliveries, self._raw]
        for recent in queues:
            while recent and now - recent[0][0] >= _STALE_SECONDS:
                recent.popleft()
        for plot in self._plots:
            plot.report = reports[-1] if reports else plot.report
            plot.update()
        self._status.setText(self._describe(now))
