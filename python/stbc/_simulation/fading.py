# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a `channel` setting into what the core takes."""
import os
from dataclasses import dataclass
from typing import Any, Dict, Optional, Tuple, Union

import numpy as np
from numpy.typing import NDArray

from .._native import native
from .channel_files import ALLOWED, read_channel

Channel = Union[str, "os.PathLike[str]", NDArray[Any], "Fading"]


def check_seed(seed: int) -> int:
    if not 0 <= seed < 2**64:
        raise ValueError(f"seed is {seed}; allowed: 0 to 2**64 - 1")
    return seed


@dataclass(frozen=True)
class Fading:
    """A random model, or else given matrices [count, rx, tx]."""

    name: str
    matrices: NDArray[np.complex64]
    gesbert: Optional[Dict[str, float]] = None  # what differs from the paper's parameters
    # What a file says of its matrices, as for mimo_channel's keywords of these names.
    frequencies: Any = None
    delays: Any = None
    times: Any = None

    def antennas(self, tx: Optional[int], rx: Optional[int]) -> Tuple[int, int]:
        """Return tx and rx, filling in those not given, and checking those that are."""
        if not self.matrices.size:
            if tx is None:
                raise ValueError("tx is not set; allowed: 2 to 32, or a channel file that sets it")
            return tx, tx if rx is None else rx
        own_rx, own_tx = self.matrices.shape[1:]
        for setting, value, own in (("tx", tx, own_tx), ("rx", rx, own_rx)):
            if value not in (None, own):
                raise ValueError(f"{setting} is {value}; allowed: {own}, as channel {self.name} "
                                 f"holds matrices of {own_rx} rx by {own_tx} tx")
        return own_tx, own_rx


def _gesbert_parameters(channel: str) -> Dict[str, float]:
    parameters = {}
    for item in filter(None, channel.partition(":")[2].split(",")):
        name, _, text = item.partition("=")
        try:
            parameters[name.strip()] = int(text) if text.strip().isdigit() else float(text)
        except ValueError:
            raise ValueError(f"channel is {channel!r}; {ALLOWED}") from None
    return parameters


def is_model(channel: Channel) -> bool:
    return isinstance(channel, str) and (channel == "iid" or channel.split(":")[0] == "gesbert")


def given_matrices(name: str, matrices: NDArray[Any], **axes: Any) -> Fading:
    if matrices.ndim < 2 or matrices.size == 0 or matrices.dtype.kind not in "iufc":
        raise ValueError(f"channel {name} holds {matrices.dtype} of shape {matrices.shape}; {ALLOWED}")
    return Fading(name, np.array(matrices, np.complex64, order="C").reshape(-1, *matrices.shape[-2:]), **axes)


def load_fading(channel: Channel, tx: Optional[int] = None) -> Fading:
    """`tx` only helps to tell a file's axes apart."""
    if isinstance(channel, Fading):
        return channel
    if isinstance(channel, str) and is_model(channel):
        return Fading(channel, np.empty((0, 0, 0), np.complex64),
                      None if channel == "iid" else _gesbert_parameters(channel))
    if not isinstance(channel, (str, os.PathLike)):
        return given_matrices("array", np.asarray(channel))
    file = read_channel(os.fspath(channel), tx=tx)
    is_placed = file.frequencies is not None or file.delays is not None or file.h.shape[1] == 1
    return given_matrices(file.name, file.h, frequencies=file.frequencies, delays=file.delays,
                          times=file.times if is_placed else None)


def load_flat(channel: Channel) -> Fading:
    """For users of single matrices. Each of a frequency response is a flat channel, but a path's is not."""
    fading = load_fading(channel)
    if fading.delays is not None:
        raise ValueError(f"channel {fading.name} holds paths with their delays; allowed here: flat matrices "
                         "or frequency responses. Paths need the whole link, as in ber --link")
    return fading


def channel_matrices(count: int, tx: Optional[int] = None, rx: Optional[int] = None,
                     channel: Channel = "iid", seed: int = 0) -> NDArray[np.complex64]:
    """Return the first matrices [count, rx, tx] that mimo_channel uses with these settings."""
    fading = load_flat(channel)
    tx, rx = fading.antennas(tx, rx)
    if not 0 <= count < 2**40:
        raise ValueError(f"count is {count}; allowed: 0 to 2**40 - 1")
    matrices: NDArray[np.complex64] = native.channel_matrices(fading, count, check_seed(seed),
                                                              tx=tx, rx=rx)
    return matrices.reshape(count, rx, tx)
