# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as --channel, with the flags that say what the file does not."""
import argparse
from typing import Any, List, Optional, Tuple

import numpy as np

from .._simulation.channel_files import DELAY, FREQUENCY, ChannelFile, read_channel
from .._simulation.fading import Fading, given_matrices, is_model, load_fading
from .options import check_ranges, names_in, refuse
from .running import warn
from .values import hertz, seconds

_BAND_EDGE = 26 / 64  # of the sample rate
_WIFI_SPACING = 312.5e3


def add_file_arguments(parser: Any) -> None:
    add = parser.add_argument
    add("--channel-layout", metavar="AXES",
        help="of the file, such as time,frequency,rx,tx (the default) or rx,tx,delay")
    add("--tone-spacing", "--subcarrier-spacing", type=hertz, metavar="HZ",
        help="of a frequency response (default: the sample rate / 64, which squeezes a wider measurement "
             "into the link's band)")
    add("--tap-spacing", type=seconds, metavar="SECONDS", help="makes the file an impulse response")
    add("--snapshot", type=int, metavar="N",
        help="take only this channel of the file (default: all, if their times are known, and else the "
        "first)")
    add("--snapshot-interval", type=seconds, metavar="SECONDS",
        help="makes the file's snapshots a series in time")


def _chosen_snapshots(file: ChannelFile, arguments: argparse.Namespace) -> ChannelFile:
    count = len(file.h)
    if count == 1 or file.times is not None or arguments.snapshot is not None:
        refuse(arguments, "only for a file of several snapshots without times, and not with --snapshot",
               "snapshot_interval")
    if arguments.snapshot_interval:
        return file._replace(times=np.arange(count) * arguments.snapshot_interval)
    if arguments.snapshot is None and file.times is not None and count > 1:
        return file
    if not 0 <= (first := arguments.snapshot or 0) < count:
        raise ValueError(f"snapshot is {arguments.snapshot}; allowed: 0 to {count - 1}")
    if arguments.snapshot is None and count > 1:
        warn([f"only the first of the {count} snapshots in {file.name} is used; --snapshot picks another, "
              "and --snapshot-interval plays them all"])
    return file._replace(h=file.h[first:first + 1], times=None,
                         delays=None if file.delays is None else file.delays[first:first + 1])


def _delays(file: ChannelFile, arguments: argparse.Namespace, rate: float) -> Any:
    refuse(arguments, "only with a frequency response", "tone_spacing")
    if file.delays is not None:
        refuse(arguments, "none, as the file has its own delays", "tap_spacing")
        return file.delays
    if not arguments.tap_spacing:
        warn([f"the taps in {file.name} are taken to be one sample apart; --tap-spacing sets that"])
    return np.arange(file.h.shape[1]) * (arguments.tap_spacing or 1 / rate)


def _frequencies(file: ChannelFile, arguments: argparse.Namespace, rate: float) -> Any:
    refuse(arguments, "only with an impulse response", "tap_spacing")
    count, frequencies = file.h.shape[1], file.frequencies
    if frequencies is not None:
        refuse(arguments, "none, as the file has its own frequencies", "tone_spacing")
    else:
        indices = np.arange(count) - (count - 1) / 2 if file.indices is None else file.indices
        frequencies = indices * (arguments.tone_spacing or rate / 64)
        if not arguments.tone_spacing:
            warn([f"nothing says what the {count} matrices in {file.name} are, so they are taken as a "
                  "frequency response. For an impulse response, give --tap-spacing"] * (file.domain is None))
            outside = np.count_nonzero(abs(frequencies) > rate / 2)
            warn([f"the subcarriers of {file.name} are taken to be {rate / 64e3:.4g} kHz apart, as the "
                  "link's are"
                  + f", and {outside} of the {count} then lie outside its band" * bool(outside)
                  + ". That squeezes a wider measurement into the band, and stretches its delays: Wi-Fi's "
                  f"{_WIFI_SPACING / 1e3:g} kHz by {64 * _WIFI_SPACING / rate:.3g} times. --tone-spacing "
                  "gives the true spacing"])
    step = np.diff(frequencies).min()
    if max(frequencies[0], -frequencies[-1]) - step > -_BAND_EDGE * rate:
        warn([f"{file.name} covers {frequencies[0] / 1e3:.4g} to {frequencies[-1] / 1e3:.4g} kHz of the "
              "link's "
              f"+-{_BAND_EDGE * rate / 1e3:.4g} kHz; beyond that the channel is unknown, and is made weak"])
    return frequencies


def _from_file(file: ChannelFile, arguments: argparse.Namespace, rate: float) -> Fading:
    check_ranges(arguments, tone_spacing=(1e-3, 1e12), tap_spacing=(1e-15, 1), snapshot_interval=(1e-9, 1e6))
    warn(file.notes)
    file = _chosen_snapshots(file, arguments)
    axes = {}
    if file.h.shape[1] == 1 and file.delays is None:
        refuse(arguments, "only with a frequency response", "tone_spacing")
        refuse(arguments, "only with an impulse response", "tap_spacing")
        if file.times is None:
            return given_matrices(file.name, file.h / (np.sqrt(np.mean(abs(file.h)**2)) or 1))
    elif (file.domain or (DELAY if arguments.tap_spacing else FREQUENCY)) == DELAY:
        axes["delays"] = _delays(file, arguments, rate)
    else:
        axes["frequencies"] = _frequencies(file, arguments, rate)
    refuse(arguments, "none, as the file has its own", "paths")
    warn(["the file says how the channel changes, so --coherence has no effect"] if arguments.coherence
         else [])
    arguments.coherence = 0
    return given_matrices(file.name, file.h, times=file.times, **axes)


def chosen_fading(arguments: argparse.Namespace, rate: float, tx: Optional[int]) -> Tuple[Fading, List[str]]:
    """Also return the files that were read."""
    if is_model(arguments.channel):
        refuse(arguments, "only with a file as --channel", *names_in(add_file_arguments))
        return load_fading(arguments.channel), []
    file = read_channel(arguments.channel, arguments.channel_layout, tx)
    return _from_file(file, arguments, rate), file.paths
