# SPDX-License-Identifier: GPL-3.0-or-later
"""mimo_channel's settings, in the core's units."""
import math
import warnings
from typing import Any, Dict, Mapping, Optional, Sequence, Tuple

import numpy as np
from numpy.typing import ArrayLike

from .delay_profiles import DEFAULT_DELAY_SPREAD, profile_paths
from .fading import Fading

Interferer = Mapping[str, float]
_INTERFERER_KEYS = ("power", "frequency", "bandwidth", "on", "period")


def ratio(name: str, decibels: float, lowest: float = -200, highest: float = 200) -> float:
    if not lowest <= decibels <= highest:
        raise ValueError(f"{name} is {decibels}; allowed: {lowest:g} to {highest:g} dB")
    return float(10**(decibels / 10))


def _per_antenna(name: str, values: Sequence[float], antennas: int) -> Sequence[float]:
    if len(values) not in (0, antennas):
        raise ValueError(f"{name} has {len(values)} values; allowed: none, or {antennas}")
    return [float(value) for value in values]


def _interferer(given: Interferer, rate: float) -> Tuple[float, float, float, int, int]:
    if not isinstance(given, Mapping) or "power" not in given or set(given) - set(_INTERFERER_KEYS):
        raise ValueError(f"an interferer is {given!r}; allowed: a dictionary of its power, and perhaps its "
                         + ", ".join(_INTERFERER_KEYS[1:]))
    on, period = given.get("on", 0), given.get("period", 0)
    if not (on == period == 0 or 0 < on <= period < 1e6):
        raise ValueError(f"an interferer's on is {on} and its period {period}; allowed: neither, or "
                         "0 < on <= period < 1e6 seconds")
    return (given["power"], given.get("frequency", 0) / rate, given.get("bandwidth", rate) / rate,
            math.ceil(on * rate - 1e-9), math.ceil(period * rate - 1e-9))


def _axes(fading: Fading, frequencies: Any, delays: Any, times: Any, rate: float) -> Dict[str, Any]:
    """In samples. Keywords go before what a file says."""
    if frequencies is None and delays is None:
        frequencies, delays = fading.frequencies, fading.delays
    times = fading.times if times is None else times
    axes = {name: np.empty(0) for name in ("frequencies", "delays", "times")}
    count, rx, tx = fading.matrices.shape
    if times is not None:
        axes["times"] = np.asarray(times, float) * rate
        snapshots = axes["times"].size
        is_flat = frequencies is None and delays is None
        if axes["times"].ndim != 1 or not 0 < snapshots <= count or count % snapshots or (
                is_flat and count != snapshots):
            raise ValueError(f"times has shape {axes['times'].shape}; allowed: one for each snapshot among "
                             f"the {count} matrices of channel {fading.name}")
        count //= snapshots
    if frequencies is not None:
        axes["frequencies"] = values = np.asarray(frequencies, float) / rate
        if values.shape != (count,) or not count or not np.all(np.diff(values) > 0):
            raise ValueError(f"frequencies has shape {values.shape}; allowed: rising values, one for each of "
                             f"the {count} matrices of channel {fading.name}")
    if delays is not None:
        values, shape = np.asarray(delays, float) * rate, (max(axes["times"].size, 1), count, rx, tx)
        if not count or values.shape not in (shape[1:2], shape[:2], shape[1:], shape):
            raise ValueError(f"delays has shape {values.shape}; allowed for channel {fading.name}: one for "
                             f"each of its {count} paths, or shaped as the channel is")
        axes["delays"] = np.broadcast_to(values[..., None, None] if values.ndim < 3 else values,
                                         shape).ravel()
    return axes


def has_own_paths(description: Dict[str, Any]) -> bool:
    """Whether the matrices are a frequency response, paths or a series, which the core scales itself."""
    return any(values.size for values in description["axes"].values())


def describe(fading: Fading, tx: int, rx: int, coherence: int = 0, *, frequencies: Optional[ArrayLike] = None,
             paths: Sequence[Tuple[float, float]] = (), tx_delays: Sequence[float] = (),
             rx_delays: Sequence[float] = (), tx_gains_db: Sequence[float] = (),
             rx_gains_db: Sequence[float] = (), carrier_offset: float = 0.0, clock_offset: float = 0.0,
             dc_power: float = 0.0, linewidth: float = 0.0, doppler: float = 0.0,
             sample_rate: float = 1.25e6, profile: Optional[str] = None,
             delay_spread: Optional[float] = None, rician_db: Optional[float] = None,
             interferers: Sequence[Interferer] = (), iq_image_db: Optional[float] = None,
             saturation: float = 0.0, delays: Optional[ArrayLike] = None, times: Optional[ArrayLike] = None
             ) -> Dict[str, Any]:
    fading.antennas(tx, rx)
    if coherence < 0:
        raise ValueError(f"coherence is {coherence}; allowed: at least 0")
    if not 1 <= sample_rate <= 1e12:
        raise ValueError(f"sample_rate is {sample_rate}; allowed: 1 to 1e12")
    if not hasattr(paths, "__len__") or any(not hasattr(path, "__len__") or len(path) != 2 for path in paths):
        raise ValueError(f"paths is {paths}; allowed: a list of (delay, gain in dB)")
    rician_factor = 0.0
    axes = _axes(fading, frequencies, delays, times, sample_rate)
    is_given = has_own_paths({"axes": axes})
    if profile and (len(paths) or is_given):
        raise ValueError(f"profile is {profile!r}; allowed with paths or a frequency response: none")
    if profile:
        spread = DEFAULT_DELAY_SPREAD if delay_spread is None else delay_spread
        paths, rician_factor = profile_paths(profile, spread, sample_rate)
    elif delay_spread is not None:
        raise ValueError(f"delay_spread is {delay_spread}; allowed: only with a profile")
    lists: Dict[str, Any] = {
        "path_delays": [path[0] for path in paths], "path_gains_db": [path[1] for path in paths],
        "tx_delays": _per_antenna("tx_delays", tx_delays, tx),
        "rx_delays": _per_antenna("rx_delays", rx_delays, rx),
        "tx_gains_db": _per_antenna("tx_gains_db", tx_gains_db, tx),
        "rx_gains_db": _per_antenna("rx_gains_db", rx_gains_db, rx)}
    if is_given and (coherence or len(paths)):
        warnings.warn("a frequency response has its own paths, and never changes: paths and coherence have "
                      "no effect with frequencies, delays or times", stacklevel=3)
    numbers = {
        "carrier_offset": carrier_offset / sample_rate, "clock_offset": clock_offset, "dc_power": dc_power,
        "linewidth": linewidth / sample_rate, "doppler": doppler / sample_rate, "saturation": saturation,
        "rician_factor": rician_factor if rician_db is None else ratio("rician_db", rician_db, -100, 100),
        "iq_image": 0 if iq_image_db is None else ratio("iq_image_db", iq_image_db, highest=0)}
    return {"coherence": coherence, "lists": lists, "axes": axes, "numbers": numbers,
            "interferers": [_interferer(each, sample_rate) for each in interferers]}


def is_flat(description: Dict[str, Any]) -> bool:
    """Whether it has nothing beyond the paper's block fading."""
    return not has_own_paths(description) and not any(
        [*description["lists"].values(), *description["numbers"].values(), description["interferers"]])
