# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter and the channel on NumPy arrays of samples."""
import warnings
import zlib
from dataclasses import replace
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._link.settings import BURSTS, link_settings
from .._link.streams import as_bytes, stream_id_for
from .._native import native
from .fading import Channel, check_seed, load_fading
from .impairments import describe, has_own_paths, ratio

_SILENT_SHARE = 1e-4  # of the mean power; weaker samples are pauses


def as_samples(samples: ArrayLike, most: int) -> NDArray[Any]:
    array = np.asarray(samples)
    array = array[None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= len(array) <= most or array.dtype.kind != "c":
        raise ValueError(f"samples are {array.dtype} of shape {array.shape}; allowed: complex, as "
                         f"[antenna, time], with 1 to {most} antennas")
    return array


def transmit(data: bytes, link: Optional[link_settings] = None, *, amplitude: float = 0.25,
             padding: float = 1e-4, stream_id: Optional[int] = None,
             **settings: Any) -> NDArray[np.complex64]:
    """Return the samples [antenna, time] that `gr_stbc tx` would send for a file of these bytes.

    `settings` are those of link_settings, and override the link's: transmit(data, tx=8, qam=16).
    amplitude: the RMS of each antenna. padding: seconds of silence before and after each burst.
    """
    data = as_bytes("data", data)
    link = replace(link, **settings) if link else link_settings(**settings)
    if not 0 < amplitude <= 1:
        raise ValueError(f"amplitude is {amplitude}; allowed: above 0, and at most 1")
    if not 0 <= padding * link.sample_rate <= 1e6:
        raise ValueError(f"padding is {padding}; allowed: from 0 s to a million samples")
    samples: NDArray[np.complex64]
    samples, limited = native.transmit_array(
        data, {name: getattr(link, name) for name in BURSTS if name != "sample_rate"},
        stream_id_for(zlib.crc32(data)) if stream_id is None else stream_id, amplitude,
        int(padding * link.sample_rate + 0.5))
    if limited > 1e-4 * samples.size:
        warnings.warn(f"{limited} I or Q values were limited to +-1; lower the amplitude", RuntimeWarning,
                      stacklevel=2)
    return samples


def propagate(samples: ArrayLike, rx: Optional[int] = None, snr_db: Optional[float] = None,
              channel: Channel = "iid", seed: int = 0, **impairments: Any) -> NDArray[np.complex64]:
    """Pass samples [tx, time] through the channel of mimo_channel, and return [rx, a little more time].

    snr_db: the mean over the receive antennas, while a signal is being sent. None adds no noise.
    `impairments` are mimo_channel's, such as paths, doppler, carrier_offset, interferers and sample_rate.
    """
    sent = as_samples(samples, 32)
    fading = load_fading(channel, len(sent))
    tx, rx = fading.antennas(len(sent), rx)
    faults = describe(fading, tx, rx, **impairments)
    variance = 0.0
    if snr_db is not None:
        powers = np.sum(np.square(abs(sent), dtype=float), axis=0)
        active = powers[powers > _SILENT_SHARE * np.sum(powers) / max(len(powers), 1)]
        if not active.size:
            raise ValueError(f"snr_db is {snr_db}; allowed: None, as the samples are silent or not finite")
        as_given = fading.matrices.size and not has_own_paths(faults)
        used = fading.matrices[:None if faults["coherence"] else max(len(faults["lists"]["path_delays"]), 1)]
        variance = active.mean() * (np.mean(abs(used)**2) if as_given else 1) / ratio("snr_db", snr_db)
    heard: NDArray[np.complex64] = native.propagate_array(sent, rx, variance, fading, faults,
                                                          check_seed(seed))
    return heard
