# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares the two settings of fec: prints the tables of results.md, or draws its plot of throughput.

Usage, with GNU Radio's Python:
    measure_codes.py reach | floor | disturbances | throughput FILE.png
"""
import functools
import multiprocessing
import os
import sys
from fractions import Fraction
from typing import Any, Callable, Dict, Iterable, List, Tuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np  # noqa: E402
from gnuradio import stbc  # noqa: E402
from gnuradio.stbc._native import native  # noqa: E402
from gnuradio.stbc._simulation.plots import new_figure  # noqa: E402

from measure import PATHS, RATE, Rows, capacity_snr, print_table, threshold  # noqa: E402

CODES = "lte", "matched"
POWER = 0.25**2  # of a transmit antenna
FLOOR_PACKETS = 40_000


class Trial:
    """So many packets through one channel, to which new noise is added for each reception."""

    def __init__(self, tx: int, rx: int, link: Dict[str, Any], room: Dict[str, Any],
                 packets: int = 100) -> None:
        shape = native.burst_shape(**{"tx": tx, "data_matrices": 8, **link})
        bursts = max(-(-packets // shape["packets"]), 2)
        self.tx, self.packets, self.payload = tx, bursts * shape["packets"], shape["payload"]
        self._random = np.random.default_rng(0)
        sent = stbc.transmit(bytes(self.packets * self.payload), tx=tx, **link)
        self.samples = stbc.propagate(sent, rx, **room)
        self.bits_a_second = 8 * self.packets * self.payload * RATE / sent.shape[1]

    def lost(self, snr_db: float, rounds: int = 40) -> int:
        noise = self._random.standard_normal((*self.samples.shape, 2), np.float32).view(np.complex64)[..., 0]
        heard = self.samples + noise * np.float32(np.sqrt(self.tx * POWER / 2) * 10**(-snr_db / 20))
        bursts = stbc.receive_bursts(heard, tx=self.tx, rounds=rounds)
        return self.packets - sum(burst.packets_good for burst in bursts)

    def works(self, snr_db: float, rounds: int = 40) -> bool:
        return self.lost(snr_db, rounds) <= 0.1 * self.packets

    def snr_needed(self, rounds: int = 40) -> float:
        return threshold(lambda snr_db: self.works(snr_db, rounds), -6, 38, 10)


def in_parallel(function: Callable[[Any], Any], cases: Iterable[Any]) -> Any:
    with multiprocessing.get_context("spawn").Pool() as pool:
        yield from pool.imap(function, cases)


def room(seed: int = 0, **more: Any) -> Dict[str, Any]:
    return {"paths": PATHS, "seed": seed, **more}


def _reach(case: Tuple[int, int, int, str, bool]) -> List[str]:
    tx, rx, qam, rate, cables = case
    rooms = [{"channel": np.eye(tx) * np.sqrt(tx)}] if cables else [room(seed) for seed in range(3)]
    limits = np.array([capacity_snr(tx, rx, {"qam": qam, "rate": rate}, each) for each in rooms])
    cells = [f"{tx} into {rx}, {qam}-QAM, rate {rate}" + ", cables" * cables, f"{np.median(limits):.1f} dB"]
    for fec in CODES:
        trials = [Trial(tx, rx, {"qam": qam, "rate": rate, "fec": fec}, each, 60) for each in rooms]
        cells += [f"{np.median([each.snr_needed(rounds) for each in trials] - limits):.1f}"
                  for rounds in (40, 8, 3)]
    return cells


def reach() -> Rows:
    yield ["Link", "Capacity", "`lte`: 40 rounds", "8", "3", "`matched`: 40 rounds", "8", "3"]
    yield from in_parallel(_reach, [
        (16, 16, 4, "3/4", False), (16, 16, 16, "3/4", False), (8, 8, 16, "3/4", False),
        (8, 8, 16, "1/2", False), (8, 8, 64, "3/4", False), (4, 4, 16, "3/4", False),
        (8, 12, 16, "3/4", False), (2, 2, 16, "3/4", False), (4, 4, 16, "3/4", True)])


def _floor(case: Tuple[int, int, int, str]) -> str:
    tx, qam, data_matrices, rate = case
    trial = Trial(tx, tx, {"qam": qam, "rate": rate, "data_matrices": data_matrices, "fec": "matched"},
                  room(), 400)
    snr_db = trial.snr_needed() + 2
    return f"{sum(trial.lost(snr_db) for _ in range(-(-FLOOR_PACKETS // trial.packets)))} ({trial.payload} B)"


def floor() -> Rows:
    rates, links = ("1/2", "3/4", "9/10"), [(16, 16, 2), (8, 4, 8), (8, 64, 4), (4, 16, 8), (4, 16, 1),
                                            (4, 4, 1), (2, 4, 8), (2, 4, 2)]
    yield ["Link", *(f"Rate {rate}" for rate in rates)]
    cells = in_parallel(_floor, [(*link, rate) for link in links for rate in rates])
    for tx, qam, data_matrices in links:
        yield [f"{tx}x{tx}, {qam}-QAM, Nd = {data_matrices}", *(next(cells) for _ in rates)]


def _tolerated(case: Tuple[int, int, str]) -> List[str]:
    """As the median of three channels."""
    n, qam, fec = case
    trial = functools.partial(Trial, n, n, {"qam": qam, "fec": fec}, packets=60)
    power = 10 * n * POWER
    interferers = ({"power": power}, {"power": power, "frequency": 2e5, "bandwidth": 1.8e5},
                   {"power": 10 * power, "on": 2e-4, "period": 3e-3})
    rows = []
    for seed in range(3):
        snr_db = trial(room(seed)).snr_needed()
        rows.append([*(10**threshold(lambda log: trial(room(seed, doppler=10**log)).works(snr_db + margin_db),
                                     2.7, 1, 6) for margin_db in (3, 6)),
                     *(trial(room(seed, interferers=[each])).snr_needed() - snr_db for each in interferers)])
    medians = np.median(rows, axis=0)
    return [f"{n}x{n}, {qam}-QAM", f"`{fec}`", *(f"{float(f'{hertz:.2g}'):g} Hz" for hertz in medians[:2]),
            *(f"{loss_db:.1f} dB" for loss_db in medians[2:])]


def disturbances() -> Rows:
    yield ["Link", "`fec`", "Doppler, 3 dB of margin", "6 dB", "Wideband", "180 kHz wide", "Pulses"]
    yield from in_parallel(_tolerated, [(n, qam, fec) for n, qam in ((8, 4), (8, 16), (16, 16))
                                        for fec in CODES])


def _operating_point(case: Tuple[int, str, int, str]) -> Tuple[float, float]:
    n, fec, qam, rate = case
    trial = Trial(n, n, {"qam": qam, "rate": rate, "fec": fec, "data_matrices": 256 // n}, room(), 40)
    return trial.snr_needed(), trial.bits_a_second / 1e6


def throughput(path: str) -> None:
    settings = [(4, "1/3"), (4, "1/2"), (4, "2/3"), (4, "3/4"), (4, "7/8"), (16, "1/2"), (16, "3/5"),
                (16, "2/3"), (16, "3/4"), (16, "5/6"), (64, "3/5"), (64, "2/3"), (64, "3/4"), (64, "5/6"),
                (256, "2/3"), (256, "3/4")]
    figure = new_figure(2)
    figure.set_size_inches(10, 4.2)
    for axes, n in zip(figure.subplots(1, 2), (4, 16)):
        bits = np.arange(0.5, 7.1, 0.5)
        symbols_a_second = 48 * n * RATE / 80
        snrs_db = [capacity_snr(n, n, {"qam": 2, "rate": Fraction(each)}, room()) for each in bits]
        axes.plot(snrs_db, bits * symbols_a_second / 1e6, "k--", linewidth=1, label="Capacity of the channel")
        for fec, style in zip(reversed(CODES), ("C1s-", "C0o-")):
            points = sorted(in_parallel(_operating_point, [(n, fec, *each) for each in settings]))
            best = [point for i, point in enumerate(points)
                    if point[1] >= max(each[1] for each in points[:i + 1])]
            axes.plot(*zip(*best), style, markersize=4, label=f'fec = "{fec}"')
        axes.set(title=f"{n}x{n}", xlabel="SNR per receive antenna (dB)", xlim=(-3, 28), ylim=(0, None),
                 ylabel="Net throughput at 1.25 MS/s (Mbit/s)")
        axes.grid(alpha=0.4)
        axes.legend()
    figure.savefig(path)


if __name__ == "__main__":
    TABLES = {function.__name__: function for function in (reach, floor, disturbances)}
    if len(sys.argv) == 2 and sys.argv[1] in TABLES:
        print_table(TABLES[sys.argv[1]]())
    elif len(sys.argv) == 3 and sys.argv[1] == "throughput":
        throughput(sys.argv[2])
    else:
        sys.exit(__doc__)
