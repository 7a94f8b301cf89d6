# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks' parameters allow, in sentences for Companion."""
import re
from typing import Any, Callable, Dict, Iterator, Tuple

from .._link.gain import gain_in_db
from .._link.settings import link_settings
from .._native import native
from .._recording.formats import parse_format
from .._recording.layouts import parse_axes
from .._simulation.fading import load_fading
from .._simulation.impairments import describe

Values = Dict[str, Any]
Rule = Tuple[Callable[[Any, Values], Any], str]  # whether a value is allowed, and what is

_LINK = tuple(link_settings.__dataclass_fields__)
_BURST_BLOCKS = ("transmitter", "receiver", "ofdm_modulator", "ofdm_demodulator")
_DETECTORS = ("auto", "pda", "pda-fast", "pda-ep", "ml", "las", "mmse")
_MAX_ML_BITS = 36


def _between(lowest: float, highest: float, unit: str = "") -> Rule:
    return lambda value, _: lowest <= value <= highest, f"{lowest:g} to {highest:g} {unit}".strip()


def _or_none(rule: Rule) -> Rule:
    return lambda value, others: value is None or rule[0](value, others), f"None, or {rule[1]}"


def _are_within(values: Any, lowest: float, highest: float) -> bool:
    return all(lowest <= value <= highest for value in values)


def _per_antenna(end: str, lowest: float, highest: float, unit: str) -> Rule:
    return (lambda values, others: _are_within(values, lowest, highest) and len(values) in (0, others[end]),
            f"[], or a list with one value for each {end} antenna, from {lowest:g} to {highest:g} {unit}")


def _suits_detector(name: str, others: Values) -> bool:
    tx, qam = others.get("tx", 0), others.get("qam", 0)
    return name in _DETECTORS and (name != "ml" or not 0 < tx <= 32 or qam**(tx * tx) <= 2**_MAX_ML_BITS)


def _are_interferers(value: Any, others: Values) -> bool:
    return len(value) <= 8 and bool(describe(load_fading("iid"), 2, 2, interferers=value))


_RULES: Dict[str, Rule] = {
    "link": (lambda value, _: value is None or isinstance(value, link_settings),
             "None, or the ID of an STBC Link Settings block"),
    "antennas": _between(1, 64), "sample_rate": _between(1, 1e12, "Hz"), "threads": _between(1, 1024),
    "stream_id": _between(0, 65535), "buffer_samples": _between(1, 1 << 24, "samples"),
    "amplitude": (lambda value, _: 0 < value <= 1, "above 0, and at most 1"),
    "padding": (lambda value, others: 0 <= value * others["sample_rate"] <= 1e6,
                "from 0 s to a million samples"),
    "start_time": _or_none((lambda value, _: len(value) == 2 and value[0] >= 0 and 0 <= value[1] < 1,
                            "(whole seconds, fraction), such as (3, 0.5)")),
    "max_queue": _or_none((lambda value, _: 0 <= value <= 1e6, "a time in seconds")),
    "detector": (_suits_detector, f"{', '.join(_DETECTORS)}; ml takes at most {_MAX_ML_BITS} bits a matrix"),
    "iterations": _between(0, 1000), "rounds": _between(0, 1000), "estimation_passes": _between(0, 16),
    "tolerance": _between(0, 0.5), "group_frames": _between(1, 4096),
    "packet_rate": (lambda value, _: not value or native.parse_rate(value), "nothing, or 1/3 to 9/10"),
    "noise_variance": _between(0, 1e30), "frame_bits": _between(1, 6144), "bursts": _between(1, 1024),
    "max_data_matrices": _between(2, 1024),
    # The channel
    "mimo_channel.noise_variance": _or_none(_between(0, 1e30)), "snr_db": _between(-200, 200, "dB"),
    "coherence": _or_none((lambda value, _: 0 <= value == int(value), "a whole number of samples")),
    "seed": (lambda value, _: 0 <= value < 2**64, "a whole number from 0 on"),
    "path": (lambda value, others: value or others["model"] != "file",
             "the name of a .npy, .npz, .mat or .h5 file"),
    "gesbert": (lambda value, others: others["model"] != "gesbert" or load_fading(f"gesbert:{value}"),
                "a list such as range=1000,scatterers=20"),
    "paths": (lambda paths, _: len(paths) <= 32 and all(
        len(path) == 2 and 0 <= path[0] <= 1000 and -400 <= path[1] <= 100 for path in paths),
        "a list of up to 32 pairs (delay in samples, gain in dB), such as [(0, 0), (2.3, -3), (4.6, -6)]"),
    "profile": (lambda value, others: value == "none" or not others["paths"], "none, as Paths are given"),
    **{f"{end}_delays": _per_antenna(end, 0, 1000, "samples") for end in ("tx", "rx")},
    **{f"{end}_gains_db": _per_antenna(end, -400, 100, "dB") for end in ("tx", "rx")},
    "carrier_offset": (lambda value, others: abs(value) <= others["sample_rate"] / 2,
                       "up to half the sample rate either way"),
    "doppler": (lambda value, others: 0 <= value <= others["sample_rate"] / 200,
                "0 to 0.5% of the sample rate"),
    "linewidth": (lambda value, others: 0 <= value <= others["sample_rate"] / 10,
                  "0 to 10% of the sample rate"),
    "clock_offset": _between(-200, 200, "ppm"), "dc_power": _between(0, 1e30),
    "saturation": _between(0, 1e30),
    "delay_spread": _between(0, 1, "s"), "rician_db": _or_none(_between(-100, 100, "dB")),
    "iq_image_db": _or_none(_between(-200, 0, "dB")),
    "interferers": (_are_interferers, 'a list of up to 8, such as [{"power": 0.25, "frequency": 47e3, '
                    '"bandwidth": 0}]'),
    # Recordings
    "recording_sink.file": (lambda value, _: value, "a file's name"),
    "recording_sink.link": (lambda value, _: value is None or isinstance(value, (link_settings, dict)),
                            "None, the ID of an STBC Link Settings block, or a dictionary"),
    "recording_sink.frequency": _or_none(_between(0, 1e12, "Hz")),
    "recording_source.antennas": _between(0, 64), "recording_source.sample_rate": _between(0, 1e12, "Hz"),
    "format": (lambda value, _: not value or parse_format(value),
               "a sample format such as cf32, ci16 or sc16"),
    "layout": (lambda value, _: not value or parse_axes(value),
               "nothing, or axes such as time,antenna,frame"),
    "more_files": (lambda value, _: not isinstance(value, str)
                   and all(isinstance(name, str) for name in value),
                   'a list of names, such as ["ant1.dat", "ant2.dat"]'),
    "start": _between(0, 1e9, "s"),
    "stop": _or_none((lambda value, others: value > others["start"], "after Start")),
    "link_rate": _or_none(_between(1, 1e12, "Hz")), "offset": _or_none(_between(-1e12, 1e12, "Hz")),
    "file_delays": _or_none((lambda value, _: _are_within(value, -1e6, 1e6),
                             "a list with seconds for each file")),
    # Radios
    "frequency": _between(0, 1e12, "Hz"), "usrp_array_source.frequency": _between(1, 1e12, "Hz"),
    "devices": (lambda value, others: others["antennas"] % len(value.split(";")) == 0,
                "devices that share the antennas equally, with ; between"),
    "gain": (lambda value, _: gain_in_db(value, 0, 0) is not None,
             'dB, or a share of the range such as "60%"'),
    "lo_offset": _or_none(_between(-1e12, 1e12, "Hz")),
    "turbo_decoder_def.iterations": _between(1, 100)}


def _check_link(block: str, values: Values) -> None:
    """With the core's own checks. In a receiver, 0 and "any" leave a setting open."""
    is_open = (0, "any") if block == "receiver" else ()
    link = {name: values[name] for name in _LINK if name in values
            and (name == "rx" or values[name] not in is_open)}
    link = {**link, "prefix": link.get("prefix") or None, "tx": link.get("tx", 2)}
    link_settings(**link)
    if block in _BURST_BLOCKS:
        link.pop("rx", None)
        native.ofdm_modulator(**{"data_matrices": 8, **link})


def wrong_parameters(block: str, values: Values, labels: Dict[str, str]) -> Iterator[Tuple[str, str]]:
    """Yield each one's name, and a sentence."""
    if isinstance(values.get("link"), link_settings) and block != "recording_sink":
        values = {**values, **vars(values["link"])}
        labels = {name: label for name, label in labels.items() if name not in _LINK}
    try:
        if {"tx", "qam"} & set(values):
            _check_link(block, values)
    except ValueError as error:
        name = re.split(r"\W", str(error))[0]
        yield name if name in labels else "link", labels.get(name, name) + str(error)[len(name):]
        return
    for name, label in labels.items():
        if not (rule := _RULES.get(f"{block}.{name}", _RULES.get(name))):
            continue
        try:
            is_allowed = rule[0](values[name], values)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            is_allowed = False
        if not is_allowed:
            yield name, f"{label} is {values[name]!r:.60}; allowed: {rule[1]}"
