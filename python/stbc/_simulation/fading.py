# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a `channel` setting into what the core takes."""
import os
from dataclasses import dataclass
from typing import Any, Dict, Optional, Tuple, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import native

Channel = Union[str, "os.PathLike[str]", NDArray[Any]]
_ALLOWED = "allowed: iid, gesbert[:NAME=VALUE,...], or a .npy file or array of matrices [..., rx, tx]"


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


def read_npy(path: str) -> NDArray[Any]:
    try:
        with open(path, "rb") as file:
            np.lib.format.read_magic(file)  # type: ignore[no-untyped-call]
        # Mapped, so that a header that claims more than the file holds allocates nothing.
        matrices: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise ValueError(f"channel is {path!r}: {error.strerror}; {_ALLOWED}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"channel is {path!r}, which is not a complete .npy file of numbers "
                         f"({error}); {_ALLOWED}") from None
    return matrices


def _gesbert_parameters(channel: str) -> Dict[str, float]:
    parameters = {}
    for item in filter(None, channel.partition(":")[2].split(",")):
        name, _, text = item.partition("=")
        try:
            parameters[name.strip()] = int(text) if text.strip().isdigit() else float(text)
        except ValueError:
            raise ValueError(f"channel is {channel!r}; {_ALLOWED}") from None
    return parameters


def is_model(channel: Channel) -> bool:
    return isinstance(channel, str) and (channel == "iid" or channel.split(":")[0] == "gesbert")


def load_fading(channel: Channel) -> Fading:
    if isinstance(channel, str) and is_model(channel):
        return Fading(channel, np.empty((0, 0, 0), np.complex64),
                      None if channel == "iid" else _gesbert_parameters(channel))
    if isinstance(channel, (str, os.PathLike)):
        name, matrices = repr(os.fspath(channel)), read_npy(os.fspath(channel))
    else:
        name, matrices = "array", np.asarray(channel)
    if matrices.ndim < 2 or matrices.size == 0 or matrices.dtype.kind not in "iufc":
        raise ValueError(f"channel {name} holds {matrices.dtype} of shape {matrices.shape}; "
                         f"{_ALLOWED}")
    return Fading(name, np.array(matrices, dtype=np.complex64).reshape(-1, *matrices.shape[-2:]))


def load_response(fading: Fading, frequencies: ArrayLike) -> NDArray[np.float64]:
    """Check the frequencies at which a fading's matrices were measured."""
    values = np.asarray(frequencies, float)
    if values.shape != (len(fading.matrices),) or not values.size or not np.all(np.diff(values) > 0):
        raise ValueError(f"frequencies has shape {values.shape}; allowed: rising values, one for each of "
                         f"the {len(fading.matrices)} matrices of channel {fading.name}")
    return values


def channel_matrices(count: int, tx: Optional[int] = None, rx: Optional[int] = None,
                     channel: Channel = "iid", seed: int = 0) -> NDArray[np.complex64]:
    """Return the first matrices [count, rx, tx] that mimo_channel uses with these settings."""
    fading = load_fading(channel)
    tx, rx = fading.antennas(tx, rx)
    if not 0 <= count < 2**40:
        raise ValueError(f"count is {count}; allowed: 0 to 2**40 - 1")
    matrices: NDArray[np.complex64] = native.channel_matrices(fading, count, check_seed(seed),
                                                              tx=tx, rx=rx)
    return matrices.reshape(count, rx, tx)
