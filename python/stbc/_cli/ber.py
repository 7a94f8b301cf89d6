# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate a link and measure its bit error rate, or with --link its packet error rate.

With a recording, it measures the raw BER on that capture instead, and adds noise to lower its SNR.
Give --detector, --code or --fec a list with commas to compare them, in one table and one plot.
The same seed gives the same counts on any number of threads.
"""
import argparse
import dataclasses
import itertools
import json
from pathlib import Path
from typing import Any, Dict, List

from .._native import native
from .._simulation.error_rate import Experiment, Limits, Point, Simulator
from .._simulation.plots import check_plot_path, plot_sweep
from .._simulation.team import Team, join_team
from . import ber_capture, ber_link
from .channel_options import add_channel_arguments
from .link_options import FEC_HELP, add_input_arguments
from .options import add_team_arguments, names_in, progress_bar, refuse
from .values import count, hertz, qam, snr_list


def _add_link_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("whole radio link; these and the radios' flags need --link")
    add = group.add_argument
    add("--link", action="store_true",
        help="send OFDM bursts to the receiver of rx, each through a new channel, and count packets; "
             "the rate is then 3/4 and there are 8 data matrices, unless set")
    add("--fft-size", type=int, metavar="N", help="default: 64")
    add("--prefix", type=int, metavar="N", help="default: a quarter of the FFT")
    add("--sample-rate", type=hertz, metavar="HZ", help="default: 1.25e6")
    add_channel_arguments(parser, group)


def _add_capture_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--expect", metavar="FILE",
                        help="what was sent in the recording; the test pattern needs none")
    add_input_arguments(parser, with_sample_rate=False)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="*", metavar="RECORDING",
                        help="a capture, in any form that rx takes, in place of a simulated channel")
    _add_capture_arguments(parser)
    add = parser.add_argument_group("link").add_argument
    add("--tx", type=int, metavar="N", help="transmit antennas, 2 to 32; a channel file sets it")
    add("--rx", type=int, metavar="N", help="receive antennas, 1 to 64 (default: as --tx)")
    add("--qam", type=qam, default=4, metavar="M", help="4 (default), 8, 16, 32, 64 or 256; or such as qpsk "
        "and 16qam")
    add("--mapping", default="gray", help="gray (default) or natural")
    add("--code", default="ill",
        help="ill (default), fd-ill, golden (--tx 2), perfect, or vblast, which is plain spatial "
        "multiplexing; or a list")
    add("--rate", help="of the turbo code, from 1/3 to 9/10, such as 3/4 (default: uncoded)")
    add("--fec", help=f"{FEC_HELP}; or a list")
    add("--codeword-bits", type=int, metavar="N",
        help="the most message bits in a codeword, 40 to 6144 (default: 6144)")
    add("--channel", default="iid",
        help="iid (default); gesbert, or such as gesbert:range=1000,scatterers=20; or a .npy, .npz, .mat "
             "or .h5 file of matrices [..., rx, tx], picked at random")
    add("--snr", type=snr_list, metavar="DB",
        help="SNRs per receive antenna: a list such as 8,9,10, or FIRST:LAST[:STEP]; required without "
             "a recording")

    add = parser.add_argument_group("receiver").add_argument
    add("--detector", default="auto",
        help="auto (default), pda, pda-fast, pda-ep, ml, las or mmse; or a list")
    add("--iterations", type=int, metavar="N", help="the detector's limit (default: its own)")
    add("--rounds", type=int, metavar="N",
        help="put the turbo decoder in the loop: detect up to N times, with its output as priors "
             "(default: 1; with --link, as for rx)")
    add("--data-matrices", type=int, metavar="N",
        help="send a pilot before every N matrices and estimate the channel (default: it is known)")
    add("--estimation-passes", type=int, metavar="N",
        help="re-estimations from the data, with --data-matrices (default: 2)")
    add("--tolerance", type=float, default=0.0, metavar="BER",
        help="stop working on a frame whose expected raw BER is below this (default: 0)")

    _add_link_arguments(parser)

    group = parser.add_argument_group("run")
    add = group.add_argument
    add("--min-errors", type=count, default=1000, metavar="N",
        help="end a point at this many bit errors (default: 1000; 0: only at --max-bits)")
    add("--min-failures", type=count, metavar="N",
        help="but not before this many trials have failed (default: 10 with --rate, else 0)")
    add("--max-bits", type=count, default=10**7, metavar="N",
        help="or at this many bits (default: 1e7)")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add_team_arguments(group)
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--plot", type=Path, nargs="?", const=Path("ber.png"), metavar="FILE",
        help="also draw the curve, as .png, .pdf or .svg (default: ber.png)")


def _describe(settings: Dict[str, Any]) -> str:
    detector = settings["detector"]
    if detector != settings["detector_used"]:
        detector += f" ({settings['detector_used']})"
    knowledge = "known"
    if settings["data_matrices"]:
        knowledge = (f"estimated ({settings['data_matrices']} data matrices a pilot, "
                     f"{settings['estimation_passes']} passes)")
    coding = f"rate {settings['rate']} ({settings['fec']})" if settings["rate"] else "uncoded"
    detector += f", in a loop of {settings['rounds']} rounds" if settings["rounds"] else ""
    return (f"{settings['tx']} tx, {settings['rx']} rx, {settings['code']}, {settings['mapping']} "
            f"{settings['qam']}-QAM, {coding}, {detector}; channel {Path(settings['channel']).name}, "
            f"{knowledge}")


def _measure(simulator: Simulator, snr_db: float, limits: Limits, team: Team) -> Point:
    with progress_bar(f"{snr_db:g} dB", team.is_leader) as bar:
        def show(point: Point) -> None:
            bar.set_postfix_str(f"{point.bit_errors} errors in {point.bits} bits", refresh=False)
            bar.update(point.progress(limits) - bar.n)

        return simulator.run(Point(snr_db), limits, show)


def _simulators(arguments: argparse.Namespace, team: Team) -> Dict[str, Simulator]:
    """Under their labels, which name only what differs. All are made first, so a bad one fails early."""
    settings = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Experiment)}
    lists = {name: list(dict.fromkeys(part.strip() for part in settings[name].split(",")))
             for name in ("code", "fec", "detector") if settings[name] is not None}
    simulators = {}
    for choice in itertools.product(*lists.values()):
        label = ", ".join(value for value, values in zip(choice, lists.values()) if len(values) > 1)
        simulators[label] = Simulator(Experiment(**{**settings, **dict(zip(lists, choice))}),
                                      arguments.threads, team)
    return simulators


def _print_table(simulators: Dict[str, Simulator], arguments: argparse.Namespace, limits: Limits, team: Team
                 ) -> Dict[str, List[Point]]:
    """Measure, and print each row as it is done, unless the output is JSON."""
    first = next(iter(simulators.values()))
    width = max(11, *(len(label) + 2 for label in simulators))
    with_bound = len(simulators) > 1 and not first.efficiency()
    heading = (f"{'bits':>14} {'errors':>9} {'BER':>10}   95% interval" if len(simulators) == 1
               else "".join(f"{label:>{width}}" for label in [*simulators, *["SISO AWGN"] * with_bound]))

    def show(line: str) -> None:
        if not arguments.json:
            print(line, flush=True)

    show(f"{'SNR (dB)':>8}{heading}")
    curves: Dict[str, List[Point]] = {label: [] for label in simulators}
    for snr_db in arguments.snr:
        row = [_measure(simulator, snr_db, limits, team) for simulator in simulators.values()]
        for points, point in zip(curves.values(), row):
            points.append(point)
        cells = [f"{point.ber:.2e}" if point.bit_errors else f"0/{point.bits:.0e}" for point in row]
        cells += [f"{first.awgn_ber(snr_db):.2e}"] * with_bound
        show(row[0].as_row() if len(row) == 1 else f"{snr_db:8g}"
             + "".join(f"{cell:>{width}}" for cell in cells))
    return curves


def _sweep(arguments: argparse.Namespace, team: Team) -> int:
    failures = arguments.min_failures
    limits = Limits(arguments.min_errors, arguments.max_bits,
                    (10 if arguments.rate or arguments.link else 0) if failures is None else failures)
    if arguments.plot and team.is_leader:
        check_plot_path(arguments.plot)
    if arguments.inputs:
        refuse(arguments, "only without a recording", "qam", "mapping", "code", "rate", "fec",
               "codeword_bits", "channel", "rounds", "data_matrices", "tolerance",
               *set(names_in(_add_link_arguments)) - {"fft_size", "prefix", "sample_rate"})
        return ber_capture.sweep(arguments, limits, team)
    refuse(arguments, "only with a recording", *names_in(_add_capture_arguments))
    if arguments.snr is None:
        raise ValueError("snr is not set; allowed: a list such as 8,9,10, or FIRST:LAST[:STEP]")
    if arguments.link:
        ber_link.sweep(arguments, limits, team)
        return 0
    refuse(arguments, "only with --link", *names_in(_add_link_arguments))
    simulators = _simulators(arguments, team)
    first = next(iter(simulators.values()))
    efficiency = first.efficiency()
    bound = {"efficiency": efficiency, "minimum_snr_db": first.minimum_snr(efficiency)} if efficiency else {}
    lists = {"code": arguments.code, "detector": arguments.detector, "detector_used": arguments.detector,
             "fec": arguments.fec or first.settings["fec"]}
    title = _describe({**first.settings, **(lists if len(simulators) > 1 else {})})

    if not arguments.json:
        print(title)
        if bound:
            print("{efficiency:g} bit/s/Hz is the capacity at {minimum_snr_db:.2f} dB".format(**bound))
    curves = _print_table(simulators, arguments, limits, team)
    if arguments.json:
        results = [{**simulator.settings, **vars(limits), **bound, "simd": native.simd_tier(), "points": [
            {**point.as_json(), "awgn_ber": simulator.awgn_ber(point.snr_db)} for point in curves[label]]}
            for label, simulator in simulators.items()]
        print(json.dumps(results[0] if len(results) == 1 else {"curves": results}, indent=2))
    if arguments.plot and team.is_leader:
        plot_sweep(first, curves, title, arguments.plot)
    return 0


def run(arguments: argparse.Namespace) -> int:
    with join_team(arguments.mpi) as team:
        return _sweep(arguments, team)
