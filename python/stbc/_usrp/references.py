# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the boards of an array one frequency and one time."""
import re
import time
from typing import Any, Callable, Dict, FrozenSet, List, Sequence, Set, Tuple

from .devices import Board
from .settings import ArraySettings

_LOCK_SECONDS = 3.0
# Reading a clock takes a round trip, so this check finds only boards on different PPS signals.
_MAX_CLOCK_DIFFERENCE = 2e-3

# A source and a sink on the same boards must not both zero their time.
_times_set: Set[FrozenSet[Tuple[str, int]]] = set()

# The source that a setting gives a board, by the setting's name and the board's identity.
Choices = Dict[Tuple[str, Tuple[str, int]], str]


class BoardCountError(ValueError):
    """A list of sources that was meant for another number of boards."""

    def __init__(self, setting: str, text: str, boards: int) -> None:
        super().__init__(f"{setting} is {text!r}; allowed: one source, or one for each of the {boards} "
                         "boards")
        self.setting = setting


def wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    end = time.monotonic() + seconds
    while True:
        is_last_try = time.monotonic() > end  # so that a stalled program still gets one
        if condition():
            return True
        if is_last_try:
            return False
        time.sleep(0.01)


def _source_in_use(board: Board, setting: str) -> str:
    source = str(getattr(board.device, f"get_{setting}")(board.number))
    return "internal" if source == "none" else source  # an N2x0 has no PPS of its own


class References:
    """`taken` has what other blocks on these boards rely on, and `choices` what this one does."""

    def __init__(self, boards: Sequence[Board], settings: ArraySettings, taken: Choices,
                 warn: Callable[[str], None]) -> None:
        self._boards = boards
        self._settings = settings
        self._taken = taken
        self._warn = warn
        self.choices: Choices = {}
        self._clocks = self._sources("clock_source",
                                     ["external" if len(boards) > 1 else "internal"] * len(boards))
        self._pulses = self._sources("time_source", self._clocks)
        # A board on a MIMO cable takes its time over that, and sees no PPS.
        self._leaders = [board for board, pulse in zip(boards, self._pulses) if pulse != "mimo"]
        if not self._leaders:
            raise ValueError(f"time_source is {settings.time_source!r}; allowed: mimo on one board of a pair")

    def _automatic(self, setting: str, board: Board, usual: str) -> str:
        stated = re.search(rf"\b{setting}=\s*(\w+)", board.device.address)
        return stated[1] if stated else self._taken.get((setting, board.identity), usual)

    def _sources(self, setting: str, usual: List[str]) -> List[str]:
        text = getattr(self._settings, setting)
        names = ([self._automatic(setting, *each) for each in zip(self._boards, usual)] if text == "auto"
                 else [name.strip() for name in text.split(",")])
        if len(names) not in (1, len(self._boards)):
            raise BoardCountError(setting, text, len(self._boards))
        names = names * (len(self._boards) // len(names))
        if names.count("internal") > 1:
            raise ValueError(f"{setting} is {text!r}; allowed with several boards: a reference that they "
                             "share")
        for board, name in zip(self._boards, names):
            taken = self._taken.get((setting, board.identity), name)
            offered = getattr(board.device, f"get_{setting}s")(board.number)
            if name != taken:
                raise ValueError(f"{setting} is {text!r}; allowed on {board.name}: {taken!r}, which another "
                                 "block uses")
            if name not in (*offered, "internal"):
                raise ValueError(f"{setting} is {text!r}; allowed on {board.name}: {', '.join(offered)}")
            if (text, name) != ("auto", "internal"):
                self.choices[setting, board.identity] = name
        return names

    def _await_sensor(self, board: Board, sensor: str, failure: str) -> None:
        if sensor not in board.device.get_mboard_sensor_names(board.number):
            self._warn(f"{board.name} has no {sensor} sensor, so its reference is unchecked")
        elif not wait_for(lambda: bool(board.device.get_mboard_sensor(sensor, board.number).to_bool()),
                          _LOCK_SECONDS):
            raise RuntimeError(f"{board.name} {failure}")

    def select(self) -> List[Board]:
        """Return the boards whose clock has changed.

        An X310 resets its clocks whenever it is given an external source, so only changes are sent.
        """
        changed = []
        for board, clock, pulse in zip(self._boards, self._clocks, self._pulses):
            if _source_in_use(board, "clock_source") != clock:
                changed.append(board)
                try:
                    board.device.set_clock_source(clock, board.number)
                except RuntimeError as error:  # the newer models wait for lock themselves
                    raise RuntimeError(f"{board.name} does not lock to its {clock} 10 MHz reference; check "
                                       f"the cable and level. UHD says: {error}") from None
            if _source_in_use(board, "time_source") != pulse:
                offered = board.device.get_time_sources(board.number)
                board.device.set_time_source(pulse if pulse in offered else "none", board.number)
        return changed

    def await_lock(self) -> None:
        for board, clock, pulse in zip(self._boards, self._clocks, self._pulses):
            for setting, wanted in ("clock_source", clock), ("time_source", pulse):
                if (used := _source_in_use(board, setting)) != wanted:
                    raise RuntimeError(f"{board.name} uses the {setting.replace('_', ' ')} {used!r}, not "
                                       f"{wanted!r}")
            if clock != "internal":
                self._await_sensor(board, "mimo_locked" if clock == "mimo" else "ref_locked",
                                   f"does not lock to its {clock} 10 MHz reference; check the cable and "
                                   "level")
            if "gpsdo" in (clock, pulse) and len(self._leaders) > 1:
                self._await_sensor(board, "gps_locked", "has no GPS lock, so its 10 MHz and PPS are its own; "
                                                        "check the GPS antenna, and give it some minutes")

    def _last_edges(self) -> List[float]:
        return [board.device.get_time_last_pps(board.number).get_real_secs() for board in self._leaders]

    def _wait_for_edge(self) -> None:
        first = self._leaders[0]
        before = self._last_edges()[0]
        if not wait_for(lambda: bool(first.device.get_time_last_pps(first.number).get_real_secs() != before),
                        1.5):
            raise RuntimeError(f"{first.name} sees no PPS; check the cable and level")
        time.sleep(0.2)  # for all boards to show the edge

    def _edges_agree(self) -> bool:
        self._wait_for_edge()
        edges = self._last_edges()
        return max(edges) - min(edges) < 1e-6

    def _zero_at_an_edge(self, zero: Any) -> None:
        self._wait_for_edge()
        for device in dict.fromkeys(board.device for board in self._leaders):
            device.set_time_next_pps(zero)
        self._wait_for_edge()
        # UHD's own check allows 10 ms, and only warns.
        if not self._edges_agree():
            times = ", ".join(f"{board.name}: {edge:.6f} s"
                              for board, edge in zip(self._leaders, self._last_edges()))
            raise RuntimeError(f"the boards disagree on the last PPS ({times}); check the PPS cables")

    def _check_clocks(self) -> None:
        """Boards that each have a PPS of their own agree on its time, but not on the present."""
        first, *others = self._boards
        for board in others:
            before, own, after = (each.device.get_time_now(each.number).get_real_secs()
                                  for each in (first, board, first))
            apart = max(before - own, own - after)
            if apart > _MAX_CLOCK_DIFFERENCE:
                raise RuntimeError(f"the time of {board.name} is {1e3 * apart:.0f} ms off that of "
                                   f"{first.name}; they must share one PPS, or a MIMO cable")

    def set_time(self, zero: Any) -> None:
        identities = frozenset(board.identity for board in self._boards)
        if len(self._leaders) > 1 and not (any(identities <= each for each in _times_set)
                                           and self._edges_agree()):
            self._zero_at_an_edge(zero)
            _times_set.add(identities)
        self._check_clocks()
