# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that both ends of a link must share, from flags and from metadata."""
import argparse
import os
from typing import Any, Dict, Optional

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._native import native
from .._recording.metadata import stored_link
from .._recording.model import Recording
from .._recording.opening import open_recording
from .._survey.layouts import with_confirmed_layout
from .._survey.survey import Placement
from .values import hertz, list_of, qam, seconds

DEFAULTS: Dict[str, Any] = {"tx": None, "qam": 4, "rate": "3/4", "fec": "lte", "data_matrices": 8,
                            "code": "ill", "mapping": "gray", "fft_size": 64, "prefix": None}
_MAX_EXPECTED_BYTES = 1 << 31  # it is held in memory
FEC_HELP = ("the turbo code's puncturing: lte (default), or matched, which needs less SNR in a square array "
            "if the receiver has time for many rounds")


def add_link_arguments(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add("--tx", type=int, metavar="N", help="transmit antennas, 2 to 32")
    add("--qam", type=qam, metavar="M", help="4 (default), 8, 16, 32, 64 or 256; or such as qpsk and 16qam")
    add("--rate", help="of the turbo code, from 1/3 to 9/10, also as a decimal (default: 3/4)")
    add("--fec", help=FEC_HELP)
    add("--data-matrices", type=int, metavar="N",
        help="code matrices after the pilot of a burst, up to 2044 / tx - 1 (default: 8)")
    add("--code",
        help="ill (information lossless; the default), fd-ill (also full diversity), golden or perfect")
    add("--mapping", help="gray (default) or natural")
    add("--fft-size", type=int, metavar="N", help="64 (default), 128, 256, 512 or 1024")
    add("--prefix", type=int, metavar="N", help="cyclic prefix in samples (default: a quarter of the FFT)")


def given_settings(arguments: argparse.Namespace, recording: Optional[Recording] = None) -> Dict[str, Any]:
    """Flags come first, and then the metadata. The rest are None."""
    link = {name: getattr(arguments, name, None) for name in DEFAULTS}
    link.update(stored_link(recording.tracks[0].link if recording else {},
                            [name for name, value in link.items() if value is None]))
    for name, value in link.items():
        if isinstance(value, int) and abs(value) >= 2**31:
            raise ValueError(f"{name} is {value}; allowed: a whole number, within its range")
        if isinstance(value, str):
            value = value.strip().encode(errors="replace").decode()
        link[name] = value
    return link


def with_defaults(given: Dict[str, Any]) -> Dict[str, Any]:
    link = {name: default if given[name] is None else given[name] for name, default in DEFAULTS.items()}
    return {**link, "prefix": link["fft_size"] // 4 if link["prefix"] is None else link["prefix"]}


def link_settings(arguments: argparse.Namespace) -> Dict[str, Any]:
    return with_defaults(given_settings(arguments))


def as_flags(link: Dict[str, Any]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in link.items())


def payload_bytes(link: Dict[str, Any]) -> int:
    return int(native.burst_shape(**link)["payload"])


def placement(arguments: argparse.Namespace) -> Placement:
    return Placement(arguments.link_rate, arguments.offset, arguments.file_delays)


def add_input_arguments(parser: argparse.ArgumentParser, with_sample_rate: bool = True) -> None:
    add = parser.add_argument_group("input; these override its metadata").add_argument
    add("--format", help="cf32/fc32 (default for raw files), ci16/sc16, ci8/sc8, cu8, cf64/fc64, or any "
                         "complex SigMF datatype")
    if with_sample_rate:
        add("--sample-rate", type=hertz, metavar="HZ", help=f"default: {DEFAULT_SAMPLE_RATE:g}")
    add("--array", metavar="NAME", help="the capture in a MATLAB, HDF5 or .npz file of several arrays")
    add("--layout", metavar="AXES",
        help="of an array, such as time,antenna,frame or iq,antenna,time (default: the one that decodes)")
    add("--link-rate", type=hertz, metavar="HZ",
        help="the sender's sample rate, to resample to (rx finds it)")
    add("--offset", type=hertz, metavar="HZ", help="of the link above the capture's centre (rx finds it)")
    add("--file-delays", type=list_of(seconds), metavar="SECONDS,...",
        help="by which each file began later than the others (rx finds them)")
    add("--raw", action="store_true", help="take the files as raw samples, whatever lies beside them")
    add("--swap-iq", action="store_true", help="swap I and Q")
    add("--start", type=seconds, default=0.0, metavar="SECONDS", help="skip to this time")
    add("--stop", type=seconds, metavar="SECONDS", help="stop at this time")


def open_inputs(arguments: argparse.Namespace, antennas: Optional[int]) -> Recording:
    raw_antennas = antennas or arguments.tx or 1
    recording = open_recording(arguments.inputs, arguments.format, antennas, arguments.sample_rate,
                               arguments.raw,
                               raw_antennas if 1 <= raw_antennas <= 64 else 1, arguments.array,
                               arguments.layout)
    return with_confirmed_layout(recording, arguments.swap_iq)


def expected_bytes(arguments: argparse.Namespace) -> Optional[bytes]:
    if arguments.expect is None:
        return None
    if not os.path.isfile(arguments.expect) or os.path.getsize(arguments.expect) > _MAX_EXPECTED_BYTES:
        raise ValueError(f"expect is {arguments.expect!r}; allowed: a regular file of up to 2 GiB")
    with open(arguments.expect, "rb") as file:
        return file.read()


def add_usrp_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("USRP array; untested on hardware")
    add = group.add_argument
    add("--usrp", action="append", metavar="ARGS",
        help="a device, such as addr0=A,addr1=B; for several B210s, repeat it with each serial=S")
    add("--frequency", type=hertz, metavar="HZ", help="the carrier; required")
    add("--gain", metavar="DB", help="or a share of the device's range (default: 60%%)")
    add("--antenna", default="", metavar="PORT", help="such as TX/RX (default: UHD's)")
    add("--subdev", default="", metavar="SPEC", help="of every board, such as 'A:0 B:0'")
    add("--clock-source", default="auto", metavar="NAME",
        help="one, or one per board with commas (default: internal for one board, else external)")
    add("--time-source", default="auto", metavar="NAME", help="likewise, for the PPS (default: as the clock)")
    add("--lo-offset", type=hertz, metavar="HZ", help="default: just out of the band")
    return group


def usrp_settings(arguments: argparse.Namespace, antennas: int) -> Dict[str, Any]:
    if arguments.frequency is None:
        raise ValueError("frequency is not set; allowed with --usrp: the carrier in Hz, such as 2.45e9")
    names = ("frequency", "gain", "antenna", "subdev", "clock_source", "time_source", "lo_offset")
    return {"devices": arguments.usrp, "antennas": antennas, "sample_rate": sample_rate(arguments),
            **{name: getattr(arguments, name) for name in names}}


def sample_rate(arguments: argparse.Namespace) -> float:
    return DEFAULT_SAMPLE_RATE if arguments.sample_rate is None else float(arguments.sample_rate)
