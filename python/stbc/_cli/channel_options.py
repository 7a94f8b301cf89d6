# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated channel's flags, for `channel` and `ber --link`."""
import argparse
import math
from typing import Any, Dict, List, Tuple

import numpy as np

from .._link.units import SECONDS
from .._simulation.delay_profiles import PROFILES
from .._simulation.impairments import ratio
from .channel_file import add_file_arguments
from .values import count, decibels, hertz, list_of, ppm, seconds

NOMINAL_POWER = 0.25**2
_PATH_SPACING, _PATH_DECAY_DB = 2.3, 3.0


def _paths(text: str) -> List[Tuple[float, float, float]]:
    """Each has a delay in samples, one in seconds, and a gain."""
    def path(delay: str, gain: str) -> Tuple[float, float, float]:
        in_seconds = SECONDS.read(delay) if delay.strip()[-1:].isalpha() else None
        return (0, in_seconds, decibels(gain)) if in_seconds is not None else (float(delay), 0,
                                                                               decibels(gain))

    try:
        if text.isdecimal() and 1 <= int(text) <= 32:
            return [(_PATH_SPACING * path, 0, -_PATH_DECAY_DB * path) for path in range(int(text))]
        return [path(delay, gain) for delay, gain in (item.split(":") for item in text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: 1 to 32, or DELAY:DB,DELAY:DB,...") from None


def _interferer(text: str) -> Dict[str, float]:
    level, *rest = text.split(",")
    try:
        return {"power": decibels(level), **{key: (seconds if key in ("on", "period") else hertz)(value)
                                             for key, value in (item.split("=") for item in rest)}}
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r}; allowed: DB, or such as 6,frequency=47k,bandwidth=0") from None


def add_channel_arguments(parser: argparse.ArgumentParser, propagation: Any) -> None:
    """`propagation` is the group that has --channel, or another for the like."""
    add = propagation.add_argument
    add_file_arguments(propagation)
    add("--paths", type=_paths, default=[], metavar="N",
        help=f"{_PATH_SPACING} samples apart, and each {_PATH_DECAY_DB:g} dB weaker (default: 1); "
             "or DELAY:DB,DELAY:DB,..., with delays in samples, or such as 300ns")
    add("--profile", type=str.lower, choices=PROFILES, help="a 3GPP delay profile, in place of --paths")
    add("--delay-spread", type=seconds, metavar="SECONDS", help="the profile's, RMS (default: 100e-9)")
    add("--rician", type=decibels, metavar="DB", help="the power of a line of sight over that of all the "
        "paths")
    add("--interferer", type=_interferer, action="append", default=[], metavar="DB[,NAME=VALUE]",
        help="noise from one place, relative to the signal; may be repeated. The names are frequency and "
             "bandwidth (0: a carrier) in Hz, and on and period in seconds")
    add("--doppler", type=hertz, default=0.0, metavar="HZ", help="the largest shift")
    add("--coherence", type=count, default=0, metavar="SAMPLES", help="between new draws (default: one draw)")

    add = parser.add_argument_group("radios").add_argument
    add("--skew", type=float, default=0.0, metavar="SAMPLES",
        help="from the first antenna to the last, at each end")
    for end in "tx", "rx":
        add(f"--{end}-gains", type=list_of(decibels), default=[], metavar="DB,DB,...",
            help="one for each antenna")
    add("--carrier-offset", type=hertz, default=0.0, metavar="HZ")
    add("--clock-offset", type=ppm, default=0.0, metavar="PPM", help="positive if the sender's is faster")
    add("--dc", type=decibels, metavar="DB", help="relative to the signal")
    add("--linewidth", type=hertz, default=0.0, metavar="HZ", help="of the phase noise")
    add("--iq-image", type=decibels, metavar="DB", help="of each receive antenna's IQ imbalance, such as -30")
    add("--backoff", type=decibels, metavar="DB",
        help="of the signal from the saturation of the sender's amplifiers (default: they are linear)")


def impairments(arguments: argparse.Namespace, tx: int, rx: int, power: float, rate: float) -> Dict[str, Any]:
    """mimo_channel's other keywords. An antenna hears the `power` that one sends, so the output
    fits in integers too."""
    if not 1 <= rx <= 64:
        raise ValueError(f"rx is {rx}; allowed: 1 to 64")
    if not 0 <= arguments.skew <= 1000:
        raise ValueError(f"skew is {arguments.skew}; allowed: 0 to 1000")
    backoff = arguments.backoff
    return {
        "paths": [(samples + time * rate, gain) for samples, time, gain in arguments.paths],
        "coherence": arguments.coherence, "profile": arguments.profile,
        "delay_spread": arguments.delay_spread, "rician_db": arguments.rician, "doppler": arguments.doppler,
        "tx_delays": np.linspace(0, arguments.skew, tx).tolist(),
        "rx_delays": np.linspace(0, arguments.skew, rx).tolist(),
        "tx_gains_db": [gain - 10 * math.log10(tx) for gain in arguments.tx_gains or [0] * tx],
        "rx_gains_db": arguments.rx_gains, "carrier_offset": arguments.carrier_offset,
        "clock_offset": arguments.clock_offset, "linewidth": arguments.linewidth,
        "dc_power": 0 if arguments.dc is None else power * ratio("dc", arguments.dc),
        "interferers": [{**each, "power": power * ratio("interferer", each["power"])}
                        for each in arguments.interferer],
        "iq_image_db": arguments.iq_image, "sample_rate": rate,
        "saturation": 0 if backoff is None else math.sqrt(power * ratio("backoff", backoff))}
