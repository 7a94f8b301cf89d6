# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits the constants of the margin and the advice, and writes them to lib/core/diagnose/fitted.c.

Usage, with GNU Radio's Python and the module installed:
    fit_constants.py [LINKS [FILE]]

It measures, for each fec, the SNR at which nine packets in ten arrive on so many random links, and keeps
those in FILE. The margin's constants are then fitted to the still links. The advice's are fitted to all
links, as a bound that nearly all stay under. Both use the core's own formulas.
"""
import itertools
import multiprocessing
import os
import pickle
import re
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np  # noqa: E402
from gnuradio.stbc._native import native  # noqa: E402

import field  # noqa: E402
from link_helpers import RATE, burst_bytes, random_bytes, send  # noqa: E402
from random_links import Link  # noqa: E402

SOURCE = Path(__file__).parents[2] / "lib/core/diagnose/fitted.c"
_ENTRY = r"\[(STBC_FIT_\w+)\] = (\S+),"
MARGIN_CONSTANTS = 14  # they come first
LOWEST_DB, HIGHEST_DB, MAX_ERROR_DB = -8, 44, 10
SAFE_SHARE = 0.96  # of the links, for which the advice's SNR is enough
RATES = "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "7/8"
CODES = "lte", "matched"


class Threshold(NamedTuple):
    link: dict  # for native.predict_thresholds
    snr_db: float
    fec: str


class FittingLink(Link):
    """Any format, in rich and poor rooms and over cables, with too few antennas too."""

    def plan_room(self, random):
        self.fft_size, self.symbol = 64, 80
        self.paths = [(delay * 16 / self.prefix, gain) for delay, gain in self.paths]
        self.sight = random.choice([0, 0, 0, 1, 10**random.uniform(0.5, 2)])
        fewer = random.integers(-(-self.tx // 2), self.tx + 1)
        self.rx = int(random.choice([self.tx] * 3 + [self.rx, fewer]))
        moves = random.random() < 0.3
        self.change = 10**random.uniform(-2, -0.3) * moves / self.tx  # in radians a symbol
        self.doppler = self.change * RATE / (2 * np.pi * self.symbol)
        self.rounds = int(random.choice([40, 40, random.choice([1, 2, 3, 5, 8, 12, 20])]))
        self.format.update(qam=int(random.choice([4, 4, 4, 16, 16, 16, 64, 64, 256])),
                           rate=str(random.choice(RATES)),
                           data_matrices=int(random.choice([2, 4, 8, 16] if moves else [8, 16])))

    def plan(self, random):
        if random.random() < 0.1 and not self.doppler and self.rx >= self.tx:
            self.paths, self.sight = [(0, 0)], 0
            self.matrices[0] = np.eye(self.rx, self.tx, dtype=np.complex64) * np.float32(np.sqrt(self.rx))


def measure(seed, fec):
    link, random = FittingLink(seed), np.random.default_rng(seed)
    if fec == "matched" and Fraction(link.format["rate"]) < 0.5:  # the core takes lte's constants there
        return None
    x = send(random_bytes(burst_bytes(**link.format)), **link.format, fec=fec)
    x = np.pad(x, ((0, 0), (0, 100 + -x.shape[1] % 20)))
    packets = native.burst_shape(**link.format)["packets"]
    bursts = max(-(-20 // packets), 3 if link.doppler else 1)
    y = np.hstack([link.through_room(random, x) for _ in range(bursts)])
    noise = field.noisy(random, np.zeros(y.shape), 0)
    failing, passing = LOWEST_DB, HIGHEST_DB
    while passing - failing > 0.15:
        snr_db = (failing + passing) / 2
        heard = y + noise * np.float32(10**(-snr_db / 20))
        reports, _ = native.receive_array(heard, {"tx": link.tx}, link.rounds)
        arrives = sum(report["packets_good"] for report in reports) >= 0.9 * bursts * packets
        failing, passing = (failing, snr_db) if arrives else (snr_db, passing)
    rate = Fraction(link.format["rate"])
    return Threshold({"channels": np.complex64(link.response(48)), "qam": link.format["qam"],
                      "rate": (rate.numerator, rate.denominator),
                      "data_matrices": link.format["data_matrices"],
                      "change": link.change / np.sqrt(1 + link.sight), "rounds": link.rounds}, passing, fec)


def thresholds(count, path):
    if path and Path(path).exists():
        return [Threshold(*each) for each in pickle.loads(Path(path).read_bytes())]
    with multiprocessing.get_context("spawn").Pool() as pool:
        measured = list(filter(None, pool.starmap(measure, itertools.product(range(count), CODES), 4)))
    if path:
        Path(path).write_bytes(pickle.dumps([tuple(each) for each in measured]))
    return measured


def constants():
    """Return [fec, constant]."""
    return np.array([float(value) for _, value in re.findall(_ENTRY, SOURCE.read_text())]).reshape(2, -1)


def errors(links, sets, column):
    """Return [set, link]: the dB that each needs beyond the margin's or the advice's prediction."""
    predicted = np.array([native.predict_thresholds(sets, **each.link)[:, column] for each in links]).T
    return np.array([each.snr_db for each in links]) - predicted.clip(LOWEST_DB, HIGHEST_DB)


def minimise(loss, values, free, generations=40, population=48):
    """The cross-entropy method, as the losses have steps. `loss` takes sets of constants [set, constant]."""
    random = np.random.default_rng(0)
    spread = np.diag((free * (0.3 * abs(values) + 0.1))**2)
    for _ in range(generations):
        sets = np.vstack([values, random.multivariate_normal(values, spread, population)])
        sets[:, MARGIN_CONSTANTS:] = np.maximum(sets[:, MARGIN_CONSTANTS:], 1e-3)  # no reserve is negative
        steps = sets[np.argsort(loss(sets))[:population // 4]] - values
        values, spread = values + steps.mean(axis=0), 0.7 * spread + 0.3 * steps.T @ steps / len(steps)
    return values


def is_still(threshold):
    return threshold.link["change"] == 0


def fit(links, values):
    of_margin, still = np.arange(len(values)) < MARGIN_CONSTANTS, list(filter(is_still, links))
    values = minimise(lambda sets: np.hypot(1, errors(still, sets, 0)).mean(axis=1), values, of_margin)

    def quantile_loss(sets):
        short = errors(links, sets, 1).clip(-MAX_ERROR_DB, MAX_ERROR_DB)
        return np.maximum(SAFE_SHARE * short, (SAFE_SHARE - 1) * short).mean(axis=1)

    return minimise(quantile_loss, values, ~of_margin)


def print_errors(links, values):
    groups = {"2 transmit antennas": lambda rx, tx: tx == 2 <= rx,
              "3 or 4": lambda rx, tx: 2 < tx <= min(rx, 4),
              "6 to 16": lambda rx, tx: 4 < tx <= rx,
              "More than receive antennas": lambda rx, tx: rx < tx}
    print("| Links | Count | Margin: median error | Nine in ten within | Advice: enough | Median reserve |")
    print("|---" * 6 + "|")
    for name, belongs in groups.items():
        own = [each for each in links if belongs(*each.link["channels"].shape[1:])]
        margin, advice = abs(errors(list(filter(is_still, own)), values, 0)), errors(own, values, 1)
        print(f"| {name} | {len(own)} | {np.median(margin):.1f} dB | {np.quantile(margin, 0.9):.1f} dB | "
              f"{np.mean(advice <= 0):.0%} | {-np.median(advice):.1f} dB |")


def main(count="1500", path=None):
    measured, fitted = thresholds(int(count), path), []
    for fec, values in zip(CODES, constants()):
        links = [each for each in measured if each.fec == fec]
        fitted.append(fit(links, values).round(3))
        print(f"\n{fec}\n")
        print_errors(links, fitted[-1])
    values = iter(np.ravel(fitted))
    SOURCE.write_text(re.sub(_ENTRY, lambda entry: f"[{entry[1]}] = {next(values):g},", SOURCE.read_text()))


if __name__ == "__main__":
    main(*sys.argv[1:])
