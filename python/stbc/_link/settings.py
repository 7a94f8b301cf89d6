# SPDX-License-Identifier: GPL-3.0-or-later
"""One object for a link's settings, which every block takes in place of its own copies of them."""
import functools
from dataclasses import dataclass
from typing import Any, Callable, Dict, Optional, Sequence, TypeVar, Union

from .._native import native
from .streams import as_bytes

Rate = Union[str, float]  # such as "3/4" or 0.75
DEFAULT_SAMPLE_RATE = 1.25e6

CODE = ("tx", "code", "qam", "mapping")
PACKETS = ("tx", "qam", "rate", "fec", "data_matrices", "fft_size")
BURSTS = (*PACKETS, "code", "mapping", "prefix", "sample_rate")

_Block = TypeVar("_Block", bound=type)


@dataclass(frozen=True)
class link_settings:
    """Give it to a block as its first argument: `stbc.encoder(link)`, `stbc.receiver(link, threads=4)`.

    A setting that a block is also given by name has that value instead. rx is tx unless it is set, and
    the prefix a quarter of the FFT. fec is "lte" or "matched", which needs less SNR in a square array if the
    receiver has time for many rounds.
    """

    tx: int = 4
    rx: Optional[int] = None
    qam: int = 4
    rate: Rate = "3/4"
    data_matrices: int = 8
    code: str = "ill"
    mapping: str = "gray"
    fft_size: int = 64
    prefix: Optional[int] = None
    sample_rate: float = DEFAULT_SAMPLE_RATE
    fec: str = "lte"

    def __post_init__(self) -> None:
        native.check_link({**vars(self), "rx": self.tx if self.rx is None else self.rx})
        filled = {"rx": self.rx or self.tx, "prefix": self.prefix or self.fft_size // 4,
                  "rate": "{}/{}".format(*native.parse_rate(str(self.rate)))}
        vars(self).update(filled)

    @property
    def frame_samples(self) -> int:
        """Of one of the paper's frames, on each antenna: a channel's coherence for block fading."""
        return (1 + self.data_matrices) * self.tx

    def __str__(self) -> str:
        return f"{self.tx}x{self.rx}, {self.qam}-QAM, {self.rate}" + ", matched" * (self.fec == "matched")


def format_version(fec: Optional[str]) -> int:
    """For a recording's metadata: the lowest that can read it, so that earlier releases still can."""
    return 3 if fec == "matched" else 2


def default_rounds(detector: str, estimation_passes: int) -> Optional[int]:
    """None leaves the receiver its full rounds, which only pda-fast is made for."""
    return None if detector in ("auto", "pda-fast") else 1 + estimation_passes


def receiver_options(rx: Optional[int], detector: str, estimation_passes: int, rounds: Optional[int],
                     lazy: bool, threads: int, expect: Optional[bytes], **more: Any) -> Dict[str, Any]:
    """From the receiver's settings to the core's options."""
    if not 0 <= estimation_passes <= 16:
        raise ValueError(f"estimation_passes is {estimation_passes}; allowed: 0 to 16")
    return {"rx": rx, "detector": detector, "pilots_only": estimation_passes == 0, "thorough": not lazy,
            "rounds": default_rounds(detector, estimation_passes) if rounds is None else rounds,
            "threads": threads, "expected": None if expect is None else as_bytes("expect", expect), **more}


def takes_link(names: Sequence[str]) -> Callable[[_Block], _Block]:
    """Lets a block's first argument be a link_settings, of which it takes these."""
    def decorate(block: Any) -> Any:
        plain = block.__init__

        @functools.wraps(plain)
        def init(self: Any, *arguments: Any, **keywords: Any) -> None:
            if arguments and isinstance(arguments[0], link_settings):
                if len(arguments) > 1:
                    raise TypeError("after a link_settings, give a block's other settings by name")
                keywords = {**{name: getattr(arguments[0], name) for name in names}, **keywords}
                arguments = arguments[1:]
            plain(self, *arguments, **keywords)

        block.__init__ = init
        return block
    return decorate
