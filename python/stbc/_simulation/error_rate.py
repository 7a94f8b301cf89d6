# SPDX-License-Identifier: GPL-3.0-or-later
"""Drives the core's error-rate loop until a point has enough errors or bits."""
import functools
import math
import time
from dataclasses import dataclass
from typing import Any, Callable, Dict, Optional, Tuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import native
from .bounds import awgn_ber, minimum_snr
from .fading import check_seed, load_flat
from .team import Team
from .turbo import code_rate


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
    tolerance: float = 0.0
    rate: Optional[str] = None  # None: uncoded
    codeword_bits: Optional[int] = None
    seed: int = 0
    rounds: Optional[int] = None  # None: the turbo decoder tells the detector nothing
    fec: Optional[str] = None  # None: lte, if there is a rate


@dataclass(frozen=True)
class Limits:
    """A point ends with the first trial that reaches max_bits, or else both other limits.

    min_errors 0 leaves only max_bits. min_failures counts trials with any error: one failed
    codeword has hundreds of errors, and says little.
    """

    min_errors: int
    max_bits: int
    min_failures: int = 0

    def __post_init__(self) -> None:
        for name, value, lowest in (("min_errors", self.min_errors, 0),
                                    ("max_bits", self.max_bits, 1),
                                    ("min_failures", self.min_failures, 0)):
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
        enough = ((self.bit_errors + np.cumsum(counts) >= limits.min_errors)
                  & (self.failed_trials + np.cumsum(counts > 0) >= limits.min_failures))
        if limits.min_errors and enough.any():
            counts = counts[:int(enough.argmax()) + 1]
        self.trials += len(counts)
        self.bits += len(counts) * bits_per_trial
        self.bit_errors += int(counts.sum())
        self.failed_trials += int(np.count_nonzero(counts))
        self.squared_errors += int((counts * counts).sum())

    def progress(self, limits: Limits) -> float:
        by_errors = self.bit_errors / limits.min_errors if limits.min_errors else 0
        if limits.min_failures:
            by_errors = min(by_errors, self.failed_trials / limits.min_failures)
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

    def as_row(self) -> str:
        low, high = self.interval()
        return (f"{self.snr_db:8g} {self.bits:13d} {self.bit_errors:9d} {self.ber:10.2e}"
                f"   {low:.2e} to {high:.2e}")

    def as_json(self) -> Dict[str, Any]:
        low, high = self.interval()
        return {"snr_db": self.snr_db, "bits": self.bits, "bit_errors": self.bit_errors,
                "ber": self.ber, "ber_low": low, "ber_high": high, "trials": self.trials,
                "failed_trials": self.failed_trials, "squared_errors": self.squared_errors}


class Simulator:
    """An experiment, ready to run. `settings` has what was left to defaults filled in."""

    def __init__(self, experiment: Experiment, threads: Optional[int] = None,
                 team: Optional[Team] = None) -> None:
        self._team = team or Team()
        fading = load_flat(experiment.channel)
        settings = dict(vars(experiment))
        settings["tx"], settings["rx"] = fading.antennas(experiment.tx, experiment.rx)
        estimated = experiment.data_matrices is not None
        if estimated and experiment.estimation_passes is None:
            settings["estimation_passes"] = 2
        if not estimated and experiment.estimation_passes:
            raise ValueError(f"estimation_passes is {experiment.estimation_passes}; allowed: "
                             "0 with a known channel (set data_matrices to estimate it)")
        self._threads = self._team.cores if threads is None else threads
        longest = experiment.codeword_bits
        if longest is not None and not (experiment.rate and 40 <= longest <= 6144):
            raise ValueError(f"codeword_bits is {longest}; allowed: 40 to 6144, together with a rate")
        if experiment.rounds is not None and not (experiment.rate and 1 <= experiment.rounds <= 100):
            raise ValueError(f"rounds is {experiment.rounds}; allowed: 1 to 100, together with a rate")
        if experiment.fec is not None and not experiment.rate:
            raise ValueError(f"fec is {experiment.fec!r}; allowed: lte or matched, together with a rate")
        if experiment.rate and experiment.fec is None:
            settings["fec"] = "lte"
        link = {**settings, "threads": self._threads}
        del link["channel"], link["seed"], link["codeword_bits"], link["rounds"]
        self._core = native.Simulation(fading, link, longest or 0, experiment.rounds or 0, estimated,
                                       check_seed(experiment.seed))
        self.settings = {**settings, "detector_used": self._core.detector}

    def awgn_ber(self, snrs_db: ArrayLike) -> Any:
        return awgn_ber(snrs_db, self.settings["qam"], self.settings["mapping"])

    def efficiency(self) -> Optional[float]:
        """Return the bit/s/Hz of a coded link, pilots not counted."""
        if not self.settings["rate"]:
            return None
        return float(self.settings["tx"] * math.log2(self.settings["qam"])
                     * code_rate(self.settings["rate"]))

    def minimum_snr(self, efficiency: float) -> float:
        link = (self.settings[name] for name in ("tx", "rx", "channel"))
        return float(minimum_snr(efficiency, *link))

    def run(self, point: Point, limits: Limits,
            on_progress: Callable[[Point], None] = lambda point: None) -> Point:
        """Carry on with `point`. Its final counts do not depend on how the work was split."""
        return run_trials(self._core, self._team, self._threads, point, limits, on_progress)


def run_trials(core: Any, team: Team, threads: int, point: Point, limits: Limits,
               on_progress: Callable[[Point], None]) -> Point:
    """`core` has bits_per_trial, and run(snr_db, first, count), which gives each trial's errors."""
    max_trials = -(-limits.max_bits // core.bits_per_trial)
    step = team.from_leader(threads * team.size)
    while point.progress(limits) < 1:
        start = time.monotonic()
        errors = team.run(functools.partial(core.run, point.snr_db), point.trials,
                          min(step, max_trials - point.trials))
        # Work past the limit is thrown away, so near it the steps stay small.
        short = time.monotonic() - start < 0.1 and point.progress(limits) < 0.2
        step = team.from_leader(2 * step if short else step)
        point.add(errors, core.bits_per_trial, limits)
        on_progress(point)
    return point
