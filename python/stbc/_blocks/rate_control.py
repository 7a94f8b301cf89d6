# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a receiver's reports into a transmitter's settings."""
import statistics
from collections import Counter, deque
from typing import Any, Deque, Dict, Optional, Tuple

import pmt

from .._link.advice import MOVING_HZ, Advice, advice_in, cautious, speed
from .._native import native
from .python_block import BasicBlock

_LATEST = 3
_SLOWEST: Dict[str, Any] = {"qam": 4, "rate": "1/3", "fec": "lte", "data_matrices": 8}


class rate_control(BasicBlock):
    """Connect a receiver's "report" and "notice" to its "in", and its "settings" to a transmitter's.

    It asks for what the last so many `bursts` advise, leaning to the slow side if they differ. A burst that
    loses packets lowers that at once, and a second without any burst asks for the slowest setting.

    max_data_matrices: bounds the length of a burst, and so its latency.
    change_fec: also chooses between "lte" and "matched". Otherwise the transmitter's stays as it is.
    """

    def __init__(self, bursts: int = 20, max_data_matrices: int = 32, change_fec: bool = False) -> None:
        for name, value, lowest in ("bursts", bursts, 1), ("max_data_matrices", max_data_matrices, 2):
            if not lowest <= value <= 1024:
                raise ValueError(f"{name} is {value}; allowed: {lowest} to 1024")
        super().__init__("stbc_rate_control", None, None)
        self._recent: Deque[Tuple[Advice, float]] = deque(maxlen=bursts)  # with the Doppler
        self._longest = max_data_matrices
        self._changes_fec = change_fec
        self._asked: Optional[Dict[str, Any]] = None
        self._port = pmt.intern("settings")
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(self._port)
        self.set_msg_handler(pmt.intern("in"), self._take)

    def begin_run(self) -> None:
        self._recent.clear()
        self._asked = None

    def _choose(self, report: Dict[str, Any]) -> Optional[Dict[str, Any]]:
        if "sample" not in report:
            self._recent.clear()
            return None
        advice = advice_in(report, "fec_advice" if self._changes_fec else "rate_advice")
        self._recent.append((advice, report["doppler_hz"]))
        if report.get("packets_bad") and speed(dict(advice)) < speed(self._agreed() or {}):
            self._recent.clear()
            self._recent.append((advice, report["doppler_hz"]))
        return self._agreed()

    def _agreed(self) -> Optional[Dict[str, Any]]:
        """The last few bursts alone can lower it, so that it follows a falling SNR before packets fail."""
        moves = statistics.fmean(doppler for _, doppler in self._recent) > MOVING_HZ
        advice = [each for each, _ in self._recent]
        return min(cautious(Counter(advice), moves), cautious(Counter(advice[-_LATEST:]), False),
                   key=lambda link: speed(link or {}))

    def _take(self, message: Any) -> None:
        if not pmt.is_dict(message) or not pmt.dict_has_key(message, pmt.intern("diagnosis")):
            self._log.warn("a message was left out, as it is no receiver's report or notice")
            return
        choice = self._choose(native.to_python(message)) or _SLOWEST
        settings = {"qam": choice["qam"], "rate": choice["rate"],
                    "data_matrices": min(choice["data_matrices"], self._longest)}
        if self._changes_fec:
            settings["fec"] = choice["fec"]
        if settings != self._asked:
            self._asked = settings
            self.message_port_pub(self._port, pmt.to_pmt(settings))
