# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a `channel` setting into what the core takes."""
import os
from dataclasses import dataclass
from typing import Any, Optional, Tuple, Union

import numpy as np
from numpy.typing import NDArray

Channel = Union[str, "os.PathLike[str]", NDArray[Any]]
MODELS = ("iid",)
_ALLOWED = f"allowed: {', '.join(MODELS)}, or a .npy file or array of matrices [..., rx, tx]"


@dataclass(frozen=True)
class Fading:
    """A random model, or else given matrices [count, rx, tx]."""

    name: str
    matrices: NDArray[np.complex64]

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


def _read(path: str) -> NDArray[Any]:
    try:
        with open(path, "rb") as file:
            np.lib.format.read_magic(file)  # type: ignore[no-untyped-call]
        # Mapped, so that a header that claims more than the file holds allocates nothing.
        matrices: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise ValueError(f"channel is {path!r}: {error.strerror}; {_ALLOWED}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"channel is {path!r}, which is not a whole .npy file of numbers "
                         f"({error}); {_ALLOWED}") from None
    return matrices


def load_fading(channel: Channel) -> Fading:
    if isinstance(channel, str) and channel in MODELS:
        return Fading(channel, np.empty((0, 0, 0), np.complex64))
    if isinstance(channel, (str, os.PathLike)):
        name, matrices = repr(os.fspath(channel)), _read(os.fspath(channel))
    else:
        name, matrices = "array", np.asarray(channel)
    if matrices.ndim < 2 or matrices.size == 0 or matrices.dtype.kind not in "iufc":
        raise ValueError(f"channel {name} holds {matrices.dtype} of shape {matrices.shape}; "
                         f"{_ALLOWED}")
    return Fading(name, np.array(matrices, dtype=np.complex64).reshape(-1, *matrices.shape[-2:]))
