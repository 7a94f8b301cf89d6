# SPDX-License-Identifier: GPL-3.0-or-later
"""`ber --link`: the packet error rate of the whole radio link. A trial is a burst on a new channel."""
import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Dict, List

import numpy as np
from numpy.typing import NDArray

from .._link.settings import default_rounds
from .._native import native
from .._simulation.error_rate import Limits, Point, run_trials
from .._simulation.fading import check_seed
from .._simulation.impairments import describe, ratio
from .._simulation.plots import draw_curve, new_figure, style_ber_axes
from .._simulation.team import Team
from .channel_file import chosen_fading
from .channel_options import NOMINAL_POWER, impairments
from .link_options import link_settings, sample_rate
from .options import check_ranges, progress_bar, refuse


class _Link:
    def __init__(self, arguments: argparse.Namespace, threads: int) -> None:
        refuse(arguments, "only without --link", "iterations", "codeword_bits", "tolerance")
        for name in "code", "fec", "detector":
            if "," in (getattr(arguments, name) or ""):
                raise ValueError(f"{name} is {getattr(arguments, name)!r}; allowed with --link: only one")
        check_ranges(arguments, threads=(1, 1024), rounds=(1, 1000), estimation_passes=(0, 16))
        rate = sample_rate(arguments)
        fading, _ = chosen_fading(arguments, rate, arguments.tx)
        tx, rx = fading.antennas(arguments.tx, arguments.rx)
        link = {**link_settings(arguments), "tx": tx}
        faults = describe(fading, tx, rx, **impairments(arguments, tx, rx, NOMINAL_POWER, rate))
        passes = 2 if arguments.estimation_passes is None else arguments.estimation_passes
        rounds = arguments.rounds or default_rounds(arguments.detector, passes) or native.FULL_ROUNDS
        self._trials = [native.LinkTrial(link, rx, rounds, arguments.detector, passes == 0, fading, faults)
                        for _ in range(threads)]
        self._seed = check_seed(arguments.seed)
        self.settings = {**link, "rx": rx, "detector": arguments.detector, "rounds": rounds,
                         "channel": arguments.channel, "seed": self._seed}
        shape = native.burst_shape(**link)
        self.bits_per_trial = shape["packets"]  # the tally counts packets as its bits
        self.packet_bits = 8 * shape["payload"]

    def run(self, snr_db: float, first: int, count: int) -> NDArray[np.uint32]:
        errors = np.zeros(count, np.uint32)
        noise_variance = NOMINAL_POWER / ratio("snr", snr_db)

        def work(thread: int) -> None:
            for index in range(thread, count, len(self._trials)):
                seed = np.random.SeedSequence([self._seed, first + index]).generate_state(1, np.uint64)
                errors[index] = self._trials[thread].run(noise_variance, int(seed[0]))

        with ThreadPoolExecutor(len(self._trials)) as pool:
            list(pool.map(work, range(len(self._trials))))
        return errors


def _as_json(point: Point) -> Dict[str, Any]:
    low, high = point.interval()
    return {"snr_db": point.snr_db, "packets": point.bits, "packet_errors": point.bit_errors,
            "per": point.ber,
            "per_low": low, "per_high": high, "trials": point.trials, "failed_trials": point.failed_trials}


def _plot(points: List[Point], title: str, path: Path) -> None:
    figure = new_figure()
    axes = figure.subplots()
    style_ber_axes(axes, title)
    axes.set_ylabel("Packet error rate")
    draw_curve(axes, points, "measured, with 95% interval\n(hollow: no errors, drawn at 1 / packets)")
    axes.legend()
    figure.savefig(path)


def sweep(arguments: argparse.Namespace, limits: Limits, team: Team) -> None:
    threads = team.cores if arguments.threads is None else arguments.threads
    link = _Link(arguments, threads)
    in_packets = Limits(limits.min_errors, -(-limits.max_bits // link.packet_bits), limits.min_failures)
    title = ("Radio link: {tx} tx, {rx} rx, {code}, {qam}-QAM, rate {rate} ({fec}), "
             "{data_matrices} data matrices, {detector} for at most {rounds} rounds").format(**link.settings)
    if not arguments.json:
        print(f"{title}\n{'SNR (dB)':>8} {'packets':>13} {'lost':>9} {'PER':>10}   95% interval", flush=True)
    points: List[Point] = []
    for snr_db in arguments.snr:
        with progress_bar(f"{snr_db:g} dB", team.is_leader) as bar:
            def show(point: Point) -> None:
                bar.update(point.progress(in_packets) - bar.n)

            points.append(run_trials(link, team, threads, Point(snr_db), in_packets, show))
        if not arguments.json:
            print(points[-1].as_row(), flush=True)
    if arguments.json:
        print(json.dumps({**link.settings, **vars(limits), "simd": native.simd_tier(),
                          "points": [_as_json(point) for point in points]}, indent=2))
    if arguments.plot and team.is_leader:
        _plot(points, title, arguments.plot)
