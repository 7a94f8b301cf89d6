# SPDX-License-Identifier: GPL-3.0-or-later
"""Drives the core's error-rate loop until a point has enough errors or bits."""
import math
import os
import time
from dataclasses import dataclass
from typing import Any, Callable, Dict, Optional, Tuple

import numpy as np
from numpy.typing import NDArray

from ._fading import load_fading
from ._mimo_channel import check_seed
from ._native import native


@dataclass(frozen=True)
class Experiment:
    """All that decides the errors of a trial, but for the SNR."""

    tx: Optional[int] = None
    rx: Optional[int] = None
    code: str = "ill"
    qam: int = 4
    mapping: str = "gray"
    detector: str = "auto"
    iterations: Optional[int] = None
    channel: str = "iid"
    data_matrices: Optional[int] = None  # None: no pilots, and the decoder knows the channel
    estimation_passes: Optional[int] = None
    seed: int = 0


@dataclass(frozen=True)
class Limits:
    """A point ends with the first trial that reaches either. min_errors 0 sets no such limit."""

    min_errors: int
    max_bits: int

    def __post_init__(self) -> None:
        for name, value, lowest in (("min_errors", self.min_errors, 0),
                                    ("max_bits", self.max_bits, 1)):
            if value < lowest:
                raise ValueError(f"{name} is {value}; allowed: at least {lowest}")


@dataclass
class Point:
    """The tally of trials 0 to trials - 1 at one SNR."""

    snr_db: float
    trials: int = 0
    bits: int = 0
    bit_errors: int = 0
    failed_trials: int = 0
    squared_errors: int = 0  # the sum over trials of their errors squared

    def add(self, errors: NDArray[np.uint32], bits_per_trial: int, limits: Limits) -> None:
        """Count the next trials, in order, as far as the limits go."""
        counts = errors.astype(np.int64)
        if limits.min_errors and counts.sum() >= limits.min_errors - self.bit_errors:
            last = np.searchsorted(np.cumsum(counts), limits.min_errors - self.bit_errors)
            counts = counts[:int(last) + 1]
        self.trials += len(counts)
        self.bits += len(counts) * bits_per_trial
        self.bit_errors += int(counts.sum())
        self.failed_trials += int(np.count_nonzero(counts))
        self.squared_errors += int((counts * counts).sum())

    def progress(self, limits: Limits) -> float:
        by_errors = self.bit_errors / limits.min_errors if limits.min_errors else 0
        return min(1.0, max(by_errors, self.bits / limits.max_bits))

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits

    def interval(self) -> Tuple[float, float]:
        """Return Wilson's 95% interval for the BER.

        Errors come in bursts, so the bits count for as many independent ones as would give the
        spread seen between trials. Where there is none to see, each trial counts as one.
        """
        spread = self.squared_errors - self.bit_errors**2 / self.trials
        size = float(self.trials)
        if 0 < self.bit_errors < self.bits and self.trials > 1:
            independent = self.bit_errors * (1 - self.ber)
            size = self.bits / max(1.0, spread / independent * self.trials / (self.trials - 1))
        z2 = 1.959964**2 / size
        centre = (self.ber + z2 / 2) / (1 + z2)
        half = math.sqrt(z2 * self.ber * (1 - self.ber) + z2 * z2 / 4) / (1 + z2)
        return max(centre - half, 0.0) if self.bit_errors else 0.0, min(centre + half, 1.0)

    def as_json(self) -> Dict[str, Any]:
        low, high = self.interval()
        return {"snr_db": self.snr_db, "bits": self.bits, "bit_errors": self.bit_errors,
                "ber": self.ber, "ber_low": low, "ber_high": high, "trials": self.trials,
                "failed_trials": self.failed_trials}


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Simulator:
    """An experiment, ready to run. `settings` has what was left to defaults filled in."""

    def __init__(self, experiment: Experiment, threads: Optional[int] = None) -> None:
        fading = load_fading(experiment.channel)
        settings = dict(vars(experiment))
        settings["tx"], settings["rx"] = fading.antennas(experiment.tx, experiment.rx)
        estimated = experiment.data_matrices is not None
        if estimated and experiment.estimation_passes is None:
            settings["estimation_passes"] = 2
        if not estimated and experiment.estimation_passes:
            raise ValueError(f"estimation_passes is {experiment.estimation_passes}; allowed: "
                             "0 with a known channel (set data_matrices to estimate it)")
        self._threads = available_cores() if threads is None else threads
        link = {name: value for name, value in settings.items() if name not in ("channel", "seed")}
        self._core = native.Simulation(fading.matrices, estimated, check_seed(experiment.seed),
                                       threads=self._threads, **link)
        self.settings = {**settings, "detector_used": self._core.detector}

    def run(self, point: Point, limits: Limits,
            on_progress: Callable[[Point], None] = lambda point: None) -> Point:
        """Carry on with `point`. Its final counts do not depend on how the work was split."""
        bits_per_trial = self._core.bits_per_trial
        most_trials = -(-limits.max_bits // bits_per_trial)
        step = self._threads
        while point.progress(limits) < 1:
            start = time.monotonic()
            errors = self._core.run(point.snr_db, point.trials, min(step, most_trials - point.trials))
            if time.monotonic() - start < 0.1:
                step *= 2
            point.add(errors, bits_per_trial, limits)
            on_progress(point)
        return point
