# SPDX-License-Identifier: GPL-3.0-or-later
"""mimo_channel's settings, in the core's units."""
import math
import warnings
from typing import Any, Dict, Mapping, Optional, Sequence, Tuple

from numpy.typing import ArrayLike

from .delay_profiles import DEFAULT_DELAY_SPREAD, profile_paths
from .fading import Fading, load_response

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


def describe(fading: Fading, tx: int, rx: int, coherence: int = 0, *, frequencies: Optional[ArrayLike] = None,
             paths: Sequence[Tuple[float, float]] = (), tx_delays: Sequence[float] = (),
             rx_delays: Sequence[float] = (), tx_gains_db: Sequence[float] = (),
             rx_gains_db: Sequence[float] = (), carrier_offset: float = 0.0, clock_offset: float = 0.0,
             dc_power: float = 0.0, linewidth: float = 0.0, doppler: float = 0.0,
             sample_rate: float = 1.25e6, profile: Optional[str] = None,
             delay_spread: Optional[float] = None, rician_db: Optional[float] = None,
             interferers: Sequence[Interferer] = (), iq_image_db: Optional[float] = None,
             saturation: float = 0.0) -> Dict[str, Any]:
    fading.antennas(tx, rx)
    if coherence < 0:
        raise ValueError(f"coherence is {coherence}; allowed: at least 0")
    if not 1 <= sample_rate <= 1e12:
        raise ValueError(f"sample_rate is {sample_rate}; allowed: 1 to 1e12")
    if any(not hasattr(path, "__len__") or len(path) != 2 for path in paths):
        raise ValueError(f"paths is {paths}; allowed: a list of (delay, gain in dB)")
    rician_factor = 0.0
    if profile and (len(paths) or frequencies is not None):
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
        "rx_gains_db": _per_antenna("rx_gains_db", rx_gains_db, rx), "frequencies": []}
    if frequencies is not None:
        lists["frequencies"] = (load_response(fading, frequencies) / sample_rate).tolist()
        if coherence or paths:
            warnings.warn("a frequency response has its own paths, and never changes: paths and "
                          "coherence have no effect with frequencies", stacklevel=3)
    numbers = {
        "carrier_offset": carrier_offset / sample_rate, "clock_offset": clock_offset, "dc_power": dc_power,
        "linewidth": linewidth / sample_rate, "doppler": doppler / sample_rate, "saturation": saturation,
        "rician_factor": rician_factor if rician_db is None else ratio("rician_db", rician_db, -100, 100),
        "iq_image": 0 if iq_image_db is None else ratio("iq_image_db", iq_image_db, highest=0)}
    return {"coherence": coherence, "lists": lists, "numbers": numbers,
            "interferers": [_interferer(each, sample_rate) for each in interferers]}


def is_flat(description: Dict[str, Any]) -> bool:
    """Whether it has nothing beyond the paper's block fading."""
    return not any(
        [*description["lists"].values(), *description["numbers"].values(), description["interferers"]])
