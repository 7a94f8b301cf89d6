# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure and draw the paper's Figs. 1, 2, 3 and 5, and check its claims.

Results are saved as they come. Run the same command again to resume, or add --long to refine them.
"""
import argparse
import time
from pathlib import Path
from typing import List

from .._simulation.error_rate import Point, Simulator
from .._simulation.paper.claims import claims_table
from .._simulation.paper.drawing import draw
from .._simulation.paper.figures import FIGURES, Curve
from .._simulation.paper.results import Results
from .._simulation.team import Team, join_team
from .options import add_team_arguments, check_ranges, progress_bar

_SAVE_SECONDS = 5


def _numbers(text: str) -> List[int]:
    if not set(text.split(",")) <= set(map(str, FIGURES)):
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: a list from 1,2,3,5")
    return sorted(set(map(int, text.split(","))))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("figures"), metavar="FOLDER",
                        help="for the plots and their data (default: figures)")
    parser.add_argument("--only", type=_numbers, default=list(FIGURES), metavar="LIST",
                        help="such as 1,3 (default: all)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--effort", type=float, default=1.0, metavar="X", help="X times the bits of a quick run")
    add("--quick", dest="effort", action="store_const", const=1.0,
        help="about a minute on two cores (default)")
    add("--long", dest="effort", action="store_const", const=10.0, help="the same as --effort 10")
    add_team_arguments(parser)


def _measure(results: Results, curve: Curve, arguments: argparse.Namespace, team: Team) -> None:
    """Go up in SNR until a point has no errors."""
    simulator = Simulator(curve.experiment, arguments.threads, team)
    points = results.points[curve]
    saved = time.monotonic()

    def save_now_and_then(_: Point) -> None:
        nonlocal saved
        if team.is_leader and time.monotonic() > saved + _SAVE_SECONDS:
            results.save(arguments.output)
            saved = time.monotonic()

    try:
        for index, snr_db in enumerate(curve.snrs_db):
            if index == len(points):
                points.append(Point(snr_db))
            simulator.run(points[index], curve.limits(arguments.effort), save_now_and_then)
            if not points[index].bit_errors:
                break
    finally:
        if team.is_leader:
            results.save(arguments.output)


def run(arguments: argparse.Namespace) -> int:
    check_ranges(arguments, effort=(0.001, 1e6))
    with join_team(arguments.mpi) as team:
        figures = [Results(number) for number in arguments.only]
        if team.is_leader:
            arguments.output.mkdir(parents=True, exist_ok=True)
            for results in figures:
                results.load(arguments.output)
        figures = team.from_leader(figures)
        for results in figures:
            with progress_bar(f"Fig. {results.number}", team.is_leader) as bar:
                for curve in results.points:
                    _measure(results, curve, arguments, team)
                    bar.update(1 / len(results.points) - 1e-9)
            if team.is_leader:
                draw(results, results.path(arguments.output, ".png"))
                print(f"Wrote {results.path(arguments.output, '.png')} and .json", flush=True)
        if team.is_leader:
            table = claims_table(figures)
            (arguments.output / "claims.md").write_text(table)
            print(f"\n{table}", end="")
    return 0
