# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate a link and measure its bit error rate.

The same seed gives the same counts on any number of threads.
"""
import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any, Dict, List

from .._error_rate import Experiment, Limits, Point, Simulator
from .._native import native
from .._plots import check_plot_path, plot_sweep
from .options import count, progress_bar, snr_list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--tx", type=int, metavar="N", help="transmit antennas, 2 to 32; a channel file sets it")
    add("--rx", type=int, metavar="N", help="receive antennas, 1 to 64 (default: as --tx)")
    add("--qam", type=int, default=4, metavar="M", help="4 (default), 16, 64 or 256")
    add("--mapping", default="gray", help="gray (default) or natural")
    add("--code", default="ill", help="ill (default) or fd-ill")
    add("--channel", default="iid",
        help="iid (default), or a .npy file of matrices [..., rx, tx], picked at random")
    add("--snr", type=snr_list, required=True, metavar="DB",
        help="SNRs per receive antenna: a list such as 8,9,10, or FIRST:LAST[:STEP]")

    add = parser.add_argument_group("receiver").add_argument
    add("--detector", default="auto", help="auto (default), pda, pda-fast or mmse")
    add("--iterations", type=int, metavar="N", help="the detector's limit (default: its own)")
    add("--data-matrices", type=int, metavar="N",
        help="send a pilot before every N matrices and estimate the channel (default: it is known)")
    add("--estimation-passes", type=int, metavar="N",
        help="re-estimations from the data, with --data-matrices (default: 2)")

    add = parser.add_argument_group("run").add_argument
    add("--min-errors", type=count, default=1000, metavar="N",
        help="end a point at this many bit errors (default: 1000; 0: only at --max-bits)")
    add("--max-bits", type=count, default=10**7, metavar="N",
        help="or at this many bits (default: 1e7)")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--threads", type=int, metavar="N", help="default: all cores")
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
    return (f"{settings['tx']} tx, {settings['rx']} rx, {settings['code']}, {settings['mapping']} "
            f"{settings['qam']}-QAM, {detector}; channel {Path(settings['channel']).name}, "
            f"{knowledge}")


def _row(point: Point) -> str:
    low, high = point.interval()
    return (f"{point.snr_db:8g} {point.bits:13d} {point.bit_errors:9d} {point.ber:10.2e}"
            f"   {low:.2e} to {high:.2e}")


def _measure(simulator: Simulator, snr_db: float, limits: Limits) -> Point:
    with progress_bar(f"{snr_db:g} dB") as bar:
        def show(point: Point) -> None:
            bar.set_postfix_str(f"{point.bit_errors} errors in {point.bits} bits", refresh=False)
            bar.update(point.progress(limits) - bar.n)

        return simulator.run(Point(snr_db), limits, show)


def run(arguments: argparse.Namespace) -> int:
    limits = Limits(arguments.min_errors, arguments.max_bits)
    if arguments.plot:
        check_plot_path(arguments.plot)
    names = (field.name for field in dataclasses.fields(Experiment))
    simulator = Simulator(Experiment(**{name: getattr(arguments, name) for name in names}),
                          arguments.threads)

    if not arguments.json:
        print(_describe(simulator.settings))
        print(f"{'SNR (dB)':>8} {'bits':>13} {'errors':>9} {'BER':>10}   95% interval", flush=True)
    points: List[Point] = []
    for snr_db in arguments.snr:
        points.append(_measure(simulator, snr_db, limits))
        if not arguments.json:
            print(_row(points[-1]), flush=True)
    if arguments.json:
        print(json.dumps({**simulator.settings, **vars(limits), "simd": native.simd_tier(),
                          "points": [point.as_json() for point in points]}, indent=2))
    if arguments.plot:
        plot_sweep(points, _describe(simulator.settings), arguments.plot)
    return 0
