# SPDX-License-Identifier: GPL-3.0-or-later
"""`ber RECORDING`: the raw BER of detectors on a capture, beside a simulation of its channels."""
import argparse
import functools
import json
import math
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Dict, List, NamedTuple, Tuple

from .._reception.arrays import Receiving
from .._recording.outputs import check_outputs
from .._simulation.error_rate import Experiment, Limits, Point, Simulator, run_trials
from .._simulation.fading import check_seed
from .._simulation.plots import draw_bound, draw_curve, new_figure, style_ber_axes
from .._simulation.replay import CapturedMatrices
from .._simulation.team import Team
from .link_options import expected_bytes, open_inputs, placement
from .options import progress_bar
from .running import warn

_HIGHEST_DEFAULT_DB = 30
_MAX_VALUES = 1 << 25  # of the matrices that are held in memory


class _Curve(NamedTuple):
    simulator: Simulator
    points: List[Point]
    simulated: List[Point]


def _read(arguments: argparse.Namespace, threads: int) -> Tuple[List[Dict[str, Any]], Dict[str, Any]]:
    """Return the bursts whose bits are known, up to --max-bits, and the counts of all that were read."""
    recording = open_inputs(arguments, arguments.rx)
    warn(recording.warnings)
    check_outputs([str(arguments.plot)] if arguments.plot else [],
                  [*recording.files, *filter(None, [arguments.expect])])
    passes = 2 if arguments.estimation_passes is None else arguments.estimation_passes
    receiving = Receiving(recording, expect=expected_bytes(arguments), matrices=True, threads=threads,
                          estimation_passes=passes, start=arguments.start, stop=arguments.stop,
                          swap_iq=arguments.swap_iq, tx=arguments.tx, fft_size=arguments.fft_size,
                          prefix=arguments.prefix, **placement(arguments)._asdict())
    bursts: List[Dict[str, Any]] = []
    bits = values = read = 0
    for read, burst in enumerate(receiving, 1):
        if "raw" in burst and (not bursts or burst.link == bursts[0]["link"]):
            bursts.append({key: burst[key] for key in ("y", "h", "noise_variance", "bits", "link")})
            bits, values = bits + burst.bits.size, values + burst.y.size
        if bits >= arguments.max_bits or values >= _MAX_VALUES:
            break
    return bursts, {"bursts": len(bursts), "bursts_left_out": read - len(bursts)}


def _snrs(arguments: argparse.Namespace, own_db: float) -> List[float]:
    """Noise can only be added, so the highest is the capture's own."""
    if arguments.snr is None:
        highest = min(math.floor(own_db), _HIGHEST_DEFAULT_DB)
        return [*range(min(0, highest - 6), highest + 1, 2)]
    beyond = [snr_db for snr_db in arguments.snr if snr_db > own_db]
    if beyond:
        warn([f"the capture's own SNR is {own_db:.1f} dB, so that point stands for "
              f"{', '.join(map('{:g}'.format, beyond))} dB"])
    return [snr_db for snr_db in arguments.snr if snr_db <= own_db] + [round(own_db, 2)] * bool(beyond)


def _plot(curves: Dict[str, _Curve], title: str, path: Path) -> None:
    figure = new_figure()
    axes = figure.subplots()
    style_ber_axes(axes, title)
    for index, (detector, curve) in enumerate(curves.items()):
        colour = f"C{index % 10}"
        draw_curve(axes, curve.points, detector, colour, "os^vDPX"[index % 7], "none")
        seen = sorted((point.snr_db, point.ber) for point in curve.simulated if point.bit_errors)
        axes.plot([snr_db for snr_db, _ in seen], [ber for _, ber in seen], color=colour, linewidth=1)
    draw_bound(axes, curve.simulator, [point.snr_db for point in curve.points], None)
    axes.legend(title="Points: the capture, with 95% interval\nHollow: no errors, drawn at 1 / bits\n"
                      "Lines: simulation of its channels", title_fontsize=8, loc="lower left")
    figure.savefig(path)


def _cell(point: Point) -> str:
    return f"{point.ber:.2e}" if point.bit_errors else f"0/{point.bits:.0e}"


def sweep(arguments: argparse.Namespace, limits: Limits, team: Team) -> int:
    threads = team.cores if arguments.threads is None else arguments.threads
    bursts, counts = _read(arguments, threads)
    if not bursts:
        known = "the --expect file" if arguments.expect else "the test pattern; give --expect FILE"
        warn([f"{counts['bursts_left_out']} bursts were found, and none is of {known}"])
        return 1
    capture = CapturedMatrices(bursts, check_seed(arguments.seed))
    del bursts
    link = {name: capture.link[name] for name in ("tx", "code", "qam", "mapping")}
    channels: Any = capture.h
    experiment = Experiment(**link, channel=channels, iterations=arguments.iterations, seed=arguments.seed)
    curves = {name: _Curve(Simulator(replace(experiment, detector=name), threads, team), [], [])
              for name in dict.fromkeys(part.strip() for part in arguments.detector.split(","))}
    link.update(rx=capture.h.shape[1], capture_snr_db=capture.snr_db, **counts)
    title = ("Capture: {tx} tx, {rx} rx, {code}, {mapping} {qam}-QAM, uncoded; {bursts} bursts at "
             "{capture_snr_db:.1f} dB on a subcarrier".format(**link))
    width = max(11, *(len(name) + 2 for name in curves))

    def show(first: str, cells: List[str]) -> None:
        if not arguments.json:
            print(f"{first:>8}" + "".join(f"{cell:>{width}}" for cell in cells), flush=True)

    show(title + f", and {counts['bursts_left_out']} left out" * bool(counts["bursts_left_out"]), [])
    snrs_db = _snrs(arguments, capture.snr_db)
    show("SNR (dB)", [text for name in curves for text in (name, "simulated")])
    limits = replace(limits, max_bits=min(limits.max_bits, capture.bits))
    for snr_db in snrs_db:
        with progress_bar(f"{snr_db:g} dB", team.is_leader) as bar:
            for name, curve in curves.items():
                core = SimpleNamespace(bits_per_trial=capture.bits_per_trial, run=functools.partial(
                    capture.errors, detector=name, iterations=arguments.iterations, threads=threads))
                curve.points.append(run_trials(core, team, threads, Point(snr_db), limits, lambda _: None))
                curve.simulated.append(curve.simulator.run(Point(snr_db), limits))
                bar.update(1 / len(curves) - 1e-9)
        show(f"{snr_db:g}", [_cell(points[-1]) for curve in curves.values() for points in curve[1:]])
    if arguments.json:
        results = [{**link, "detector": name, **vars(limits), "points": [
            {**point.as_json(), "awgn_ber": curve.simulator.awgn_ber(point.snr_db),
             "simulated": twin.as_json()} for point, twin in zip(curve.points, curve.simulated)]}
            for name, curve in curves.items()]
        print(json.dumps(results[0] if len(results) == 1 else {"curves": results}, indent=2))
    if arguments.plot and team.is_leader:
        _plot(curves, title, arguments.plot)
    return 0
