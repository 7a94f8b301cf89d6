# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens UHD devices, and lists their boards."""
import gc
from typing import Any, Callable, List, NamedTuple, Optional, Tuple

from .._native import native

_B2XX_MASTER_CLOCK = 30.72e6  # the most with two channels
# Models that take their master clock only when they are opened, by the start of their name.
_MASTER_CLOCKS = {"x4": (250e6, 245.76e6), "n32": (250e6, 200e6, 245.76e6), "x3": (200e6, 184.32e6),
                  "n30": (125e6, 122.88e6, 153.6e6), "n31": (125e6, 122.88e6, 153.6e6)}


def load_uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise RuntimeError(f"USRPs need gr-uhd, which this GNU Radio lacks: {error}") from None
    return uhd


def _model(block: Any) -> str:
    return str(block.get_usrp_info(0)["mboard_id"]).lower()


def _divides(sample_rate: float, master_clock: float) -> bool:
    return abs(master_clock / sample_rate - round(master_clock / sample_rate)) < 1e-6


def _open(address: str, sample_rate: float, open_block: Callable[[str], Any]) -> Any:
    """With a master clock that suits the rate, unless the user has chosen one."""
    block = open_block(address)
    model, master_clock = _model(block), block.get_clock_rate(0)
    if "master_clock_rate" in address:
        return block
    if model.startswith("b2"):
        # One that picks its own would change it with the rate, and lose its time.
        divisor = min(512, int(_B2XX_MASTER_CLOCK / sample_rate))
        divisor -= divisor % (4 if divisor >= 4 else 2)
        if divisor >= 2 and abs(master_clock - divisor * sample_rate) > 1:
            block.set_clock_rate(divisor * sample_rate, 0)
        return block
    suitable = [clock for name, clocks in _MASTER_CLOCKS.items() if model.startswith(name)
                for clock in clocks if _divides(sample_rate, clock)]
    if not suitable or _divides(sample_rate, master_clock):
        return block
    del block
    gc.collect()  # UHD hands an open device out again as it is
    return open_block(f"{address},master_clock_rate={suitable[0]:.0f}".lstrip(","))


class Device:
    """A gr-uhd block, whose methods it has. In a flowgraph, `runner` takes that block's place."""

    def __init__(self, address: str, sample_rate: float, open_block: Callable[[str], Any]) -> None:
        try:
            self._block = _open(address, sample_rate, open_block)
        except RuntimeError as error:
            raise RuntimeError(f"{address!r} cannot be opened: {' '.join(str(error).split())}") from None
        self.address = address
        self.runner = native.UsrpDevice(self._block.to_basic_block(), repr(address))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._block, name)

    def to_basic_block(self) -> Any:
        return self.runner.to_basic_block()

    @property
    def error(self) -> Optional[Exception]:
        failure = self.runner.failure()
        return RuntimeError(failure) if failure else None

    def boards(self) -> List["Board"]:
        serial = self._block.get_usrp_info(0)["mboard_serial"]
        return [Board(self, number, f"board {number} of {self.address!r}", (serial, number))
                for number in range(self._block.get_num_mboards())]

    def prepare_to_keep_time(self) -> None:
        """A B210 sets its time anew when its streamer is made, so that must come first."""
        if _model(self._block).startswith("b2"):
            self.runner.make_streamer()
        if error := self.error:
            raise error


class Board(NamedTuple):
    device: Device
    number: int
    name: str
    identity: Tuple[str, int]  # the same however its device is addressed
