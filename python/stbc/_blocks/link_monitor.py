# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt display of the receiver's reports."""
import math
import time
from collections import Counter, deque
from fractions import Fraction
from typing import Any, Deque, Dict, List, Tuple

import numpy as np
from PyQt5 import QtCore, QtWidgets

from .._link.causes import main_causes
from .._native import native
from .monitor_plots import BAD_COLOUR, HeatMap, History, SnrBars
from .python_block import keep_while_connected

_REFRESH_MS = 100
_STALE_SECONDS = 1.0
_PACE_SECONDS = 3  # over which the stream's time is held against the clock
_MIN_PACE = 0.9
_STYLE = "background: {}; color: white; padding: 4px"
_BANNER_LINES = 3
_SPARE_SIZE = QtCore.QSize(100, 120)  # for the plots, until a long diagnosis needs it
_COUNTS = "Packets: {packets_good} good, {packets_bad} failed, {packets_lost} skipped, in {bursts} bursts"
_SENDER = ", at {qam}-QAM, rate {rate} ({fec}), {data_matrices} data matrices"
_SLOW = ("Slower than real time: the samples come at {:.0%} of the sample rate. Unless the source pauses or "
         "is throttled, the computer is too slow for this flowgraph")
_OFFSETS = ("Carrier offset {:.0f} Hz, clock {:.0f} ppm, "
            "condition {condition_db:.0f} dB, Doppler {doppler_hz:.0f} Hz")


class _Panel(QtWidgets.QWidget):
    """Companion's window opens at a fixed size, and scrolls what does not fit. This makes it fit."""

    def showEvent(self, event: Any) -> None:
        QtCore.QTimer.singleShot(0, self._grow_window)

    def _grow_window(self) -> None:
        window = self.window()
        areas: Any = window.findChildren(QtWidgets.QScrollArea)
        for area in areas:
            if area.isAncestorOf(self) and not window.isMaximized():
                lacking = area.widget().minimumSizeHint() + _SPARE_SIZE - area.maximumViewportSize()
                size = window.size() + lacking.expandedTo(QtCore.QSize(0, 0))
                window.resize(size.boundedTo(window.screen().availableSize()))


def _text_label() -> QtWidgets.QLabel:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumHeight(_BANNER_LINES * label.fontMetrics().lineSpacing() + 8)
    label.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Minimum)
    return label


class link_monitor(native.Mailbox):  # type: ignore[misc]
    """Shows what is wrong, the SNR, the channel, and the history of throughput, margin and rate.

    If the receiver knows what is being sent, it also shows the raw BER.

    Connect the receiver's ports "report" and "notice" to its port "in", and put `widget` in a window.
    """

    def __init__(self) -> None:
        super().__init__()
        keep_while_connected(self, self)
        self.widget = _Panel()
        self.counts = {"bursts": 0, "packets_good": 0, "packets_bad": 0, "packets_lost": 0}
        self._snr, self._throughput = History("Mean SNR (dB)", (0, 20)), History("Throughput (Mbit/s)",
                                                                                 (0, 1))
        self._margin, self._rate = History("Margin (dB)", (-5, 10)), History("Rate (bit/s/Hz)", (0, 4))
        self._plots = [SnrBars(), self._snr, self._throughput, HeatMap(), self._margin, self._rate]
        self._deliveries: Deque[Tuple[float, int]] = deque()  # the last second's bytes, and since when
        self._raw: Deque[Tuple[float, Dict[str, Any]]] = deque()  # likewise, the counts of raw errors
        self._named: Deque[Tuple[float, Dict[str, str]]] = deque()  # the diagnoses of the last two seconds
        self._clocks: Deque[Tuple[float, float]] = deque()  # the host's and the stream's, while bursts flow
        self._has_gaps = False
        self._status, self._banner = _text_label(), _text_label()
        self._heard_at, self._refreshed_at = 0.0, time.monotonic()
        layout = QtWidgets.QGridLayout(self.widget)
        layout.addWidget(self._status, 3, 0, 1, 3)
        layout.addWidget(self._banner, 0, 0, 1, 3)
        for index, plot in enumerate(self._plots):
            layout.addWidget(plot, 1 + index // 3, index % 3)
            layout.setRowStretch(1 + index // 3, 1)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def _megabits(self, now: float) -> float:
        seconds = now - self._deliveries[0][0] if self._deliveries else 0
        return 8e-6 * sum(count for _, count in self._deliveries) / seconds if seconds else 0.0

    def _figures(self, now: float) -> List[str]:
        report = self._plots[0].report
        if not report:
            return []
        sender = _SENDER.format(**report["sender"]) if "fec" in report.get("sender", ()) else ""
        lines = [_COUNTS.format(**self.counts),
                 _OFFSETS.format(round(report["carrier_offset_hz"], 0) + 0,
                                 round(report["clock_offset_ppm"], 0) + 0, **report),
                 f"No burst for {now - self._heard_at:.0f} s" if now - self._heard_at > _STALE_SECONDS
                 else f"Throughput {self._megabits(now):.2f} Mbit/s, margin {report['margin_db']:.1f} "
                 f"dB{sender}"]
        if self._raw:
            errors, bits = (sum(raw[key] for _, raw in self._raw) for key in ("bit_errors", "bits"))
            lines.append(f"Raw BER {errors / bits:.1e}: {errors} errors in the last {bits} bits")
        if self._clocks:
            seconds, covered = np.subtract(self._clocks[-1], self._clocks[0])
            if seconds >= _PACE_SECONDS and covered < _MIN_PACE * seconds:
                lines.append(_SLOW.format(covered / seconds))
        if self._dropped():
            lines.append(f"{self._dropped()} reports came too fast for this display, and are not counted")
        return lines

    def _verdict(self, now: float) -> Tuple[str, str]:
        """Its words and its colour."""
        report = self._plots[0].report
        counts = Counter(name for _, diagnosis in self._named for name in diagnosis)
        texts = {name: text for _, diagnosis in self._named for name, text in diagnosis.items()}
        causes = [texts[name] for name in main_causes(counts, len(self._named), self._has_gaps)]
        if report and not causes:  # a recording that has ended keeps its last word
            causes = list(report["diagnosis"].values()) or [
                "packets fail, and this report does not say why"] * bool(report.get("packets_bad"))
        if causes:
            return "\n".join(f"Problem: {text}" for text in causes), BAD_COLOUR
        if not report or now - self._heard_at > _STALE_SECONDS:
            return "Waiting for a burst", "dimgray"
        return "No problem found", "darkgreen"

    def _extend_histories(self, now: float, reports: List[Dict[str, Any]]) -> None:
        has_losses = any(report.get("packets_bad") for report in reports)
        if self.counts["bursts"]:
            self._throughput.add(now, self._megabits(now), has_losses)
        for report in reports[-1:]:
            self._snr.add(now, float(np.mean(report["snr_db"])), has_losses)
            self._margin.add(now, report["margin_db"], has_losses)
            if "fec" in (sender := report.get("sender", {})):
                self._rate.add(now, sender["tx"] * math.log2(sender["qam"]) * Fraction(sender["rate"]),
                               has_losses)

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
        self._deliveries.append((self._refreshed_at, sum(report.get("bytes", 0) for report in reports)))
        self._refreshed_at = now
        self._raw += [(now, report["raw"]) for report in reports if "raw" in report]
        while self._raw and now - self._raw[0][0] >= _STALE_SECONDS:
            self._raw.popleft()
        while len(self._deliveries) > 1 and now - self._deliveries[1][0] >= _STALE_SECONDS:
            self._deliveries.popleft()
        self._extend_histories(now, reports)
        for plot in self._plots:
            plot.report = reports[-1] if reports else plot.report
            plot.update()
        self._status.setText("\n".join(self._figures(now)))
        verdict, colour = self._verdict(now)
        self._banner.setText(verdict)
        if self._banner.styleSheet() != _STYLE.format(colour):
            self._banner.setStyleSheet(_STYLE.format(colour))
