# SPDX-License-Identifier: GPL-3.0-or-later
"""Pass a recording through a simulated channel, with the faults of real radios if wanted."""
import argparse
import functools
import sys
from typing import NoReturn, Optional

import numpy as np
from gnuradio import gr

from .._blocks.mimo_channel import mimo_channel
from .._blocks.ports import connect_antennas
from .._blocks.recording_sink import recording_sink
from .._blocks.recording_source import recording_source
from .._recording.model import ENDLESS, Recording, Track
from .._recording.outputs import STANDARD_OUTPUT, check_outputs, output_name
from .._recording.reader import Reader, is_misread
from .._recording.signatures import are_misread
from .._recording.writer import plan_output
from .._simulation.impairments import ratio
from .._survey.survey import placed
from .channel_file import chosen_fading
from .channel_options import NOMINAL_POWER, add_channel_arguments, impairments
from .link_options import add_input_arguments, open_inputs, placement
from .running import run_flowgraph, warn
from .values import decibels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="RECORDING", help="in any form that rx takes")
    add("-o", "--output", required=True, type=output_name, metavar="NAME.sigmf-meta",
        help="an extension such as .sc16 sets the format; - is raw cf32 on standard output")
    add("--tx", type=int, metavar="N", help="antennas in the input, if it does not say")
    add("--rx", type=int, metavar="N", help="receive antennas, 1 to 64 (default: as many)")
    add("--snr", type=decibels, metavar="DB", help="mean over the antennas, during a burst (default: no "
        "noise)")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")

    propagation = parser.add_argument_group("propagation")
    add = propagation.add_argument
    add("--channel", default="iid",
        help="iid (default); gesbert[:NAME=VALUE,...]; or a .npy, .npz, .mat or .h5 file, also as "
        "FILE:ARRAY, with a matrix [rx, tx], or with frequency or impulse responses [time, subcarrier or "
        "tap, rx, tx]")
    add_channel_arguments(parser, propagation)
    add_input_arguments(parser)


def _refuse_misread(recording: Recording) -> None:
    def refuse(track: Track) -> NoReturn:
        raise ValueError(f"{track.name} is read as {track.format.name}, and its values are too wild for a "
                         "signal: they look like integers. Give its --format, such as ci16")

    def check_head(track: Track, head: bytes) -> None:
        if are_misread(head, track.format):
            refuse(track)

    for track in recording.tracks:
        if track.is_stream:
            track.head_checks.append(functools.partial(check_head, track))
        elif is_misread(track):
            refuse(track)


def _burst_power(recording: Recording, first: int) -> Optional[float]:
    """The mean power of the first samples that are not silence; None for a pipe."""
    if recording.end == ENDLESS:
        return None
    reader = Reader(recording, first)
    block = np.empty((recording.antennas, 1 << 14), np.complex64)
    total, active = 0.0, 0
    while active < 1 << 17 and (count := reader.read(list(block))):
        with np.errstate(all="ignore"):
            powers = np.mean(np.square(abs(block[:, :count]), dtype=float), axis=0)
        powers = powers[np.isfinite(powers) & (powers > 0)]
        total, active = total + powers.sum(), active + len(powers)
    reader.close()
    return total / active if active else None


def run(arguments: argparse.Namespace) -> int:
    recording = open_inputs(arguments, arguments.tx)
    warn(recording.warnings)
    _refuse_misread(recording)
    recording = placed(recording, placement(arguments))
    source = recording_source(recording, start=arguments.start, stop=arguments.stop,
                              swap_iq=arguments.swap_iq, search=False)
    rate = source.sample_rate
    fading, channel_files = chosen_fading(arguments, rate, source.antennas)
    tx, rx = fading.antennas(source.antennas, arguments.rx)
    target = plan_output(arguments.output)
    check_outputs(target.files, recording.files + channel_files)

    measured_power = _burst_power(recording, round(arguments.start * rate))
    power = measured_power or NOMINAL_POWER
    noise_variance = 0 if arguments.snr is None else power / ratio("snr", arguments.snr)
    channel = mimo_channel(tx, rx, noise_variance=noise_variance, seed=arguments.seed, channel=fading,
                           **impairments(arguments, tx, rx, power, rate))
    track = recording.tracks[0]
    sink = recording_sink(arguments.output, rx, recording.sample_rate, frequency=track.frequency,
                          link=track.link, description=recording.notes.get("description", ""))
    top = gr.top_block()
    connect_antennas(top, source, channel, sink)
    if not run_flowgraph(top, "channel", lambda: (source.progress(), f"{sink.samples_written()} samples"),
                         [source, sink]):
        raise KeyboardInterrupt

    if fading.times is not None and sink.samples_written() / rate > (span := np.ptp(fading.times)) * (
            1 + 2 / len(fading.times)):
        warn([f"the series in {fading.name} lasts {span:.3g} s, and the input "
              f"{sink.samples_written() / rate:.3g} "
              "s, so the series was played forwards and backwards in turn"])
    noise = "no noise" if arguments.snr is None else f"SNR {arguments.snr:g} dB"
    if arguments.snr is not None and measured_power is None:
        noise += ", taking the input's RMS to be 0.25"
    print(f"Wrote {sink.samples_written()} samples to {target}: {tx} into {rx} antennas, {noise}",
          file=sys.stderr if arguments.output == STANDARD_OUTPUT else sys.stdout)
    return 0
