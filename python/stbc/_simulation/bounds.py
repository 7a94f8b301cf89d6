# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link could at best achieve."""
import functools
from typing import Any, Callable, Optional

import numpy as np
from numpy.typing import ArrayLike

from .._native import native
from .fading import Channel, check_seed, load_flat


def _each(function: Callable[[float], float], setting: str, values: ArrayLike) -> Any:
    array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise ValueError(f"{setting} is {array[~np.isfinite(array)][0]}; allowed: finite numbers")
    return np.reshape([function(value) for value in array.ravel()], array.shape)[()]


def _model(tx: Optional[int], rx: Optional[int], channel: Channel, draws: int, seed: int) -> Any:
    fading = load_flat(channel)
    tx, rx = fading.antennas(tx, rx)
    return native.Capacity(fading, draws, check_seed(seed), tx=tx, rx=rx)


def capacity(snr_db: ArrayLike, tx: Optional[int] = None, rx: Optional[int] = None,
             channel: Channel = "iid", draws: int = 5000, seed: int = 0) -> Any:
    """Return the ergodic capacity in bit/s/Hz at each SNR: the mean of log2 det(I + SNR/tx H^H H).

    The mean is over `draws` of a random channel, or over all given matrices at unit mean power.
    """
    return _each(_model(tx, rx, channel, draws, seed).at, "snr_db", snr_db)


def minimum_snr(efficiency: ArrayLike, tx: Optional[int] = None, rx: Optional[int] = None,
                channel: Channel = "iid", draws: int = 5000, seed: int = 0) -> Any:
    """Return the SNR in dB, within -100 to 200, at which `capacity` is `efficiency` bit/s/Hz."""
    return _each(_model(tx, rx, channel, draws, seed).minimum_snr, "efficiency", efficiency)


def awgn_ber(snr_db: ArrayLike, qam: int = 4, mapping: str = "gray") -> Any:
    """Return the exact uncoded BER of one antenna without fading, at each SNR."""
    return _each(functools.partial(native.awgn_ber, qam=qam, mapping=mapping), "snr_db", snr_db)
