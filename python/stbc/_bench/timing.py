# SPDX-License-Identifier: GPL-3.0-or-later
"""Times pieces of work, ours and the rivals'."""
import functools
import os
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Dict, List, Optional, Tuple

import numpy as np

Row = Dict[str, Any]
# OpenBLAS falls back to a slow kernel on a CPU newer than itself, so its fast ones are tried too.
_OPENBLAS_KERNELS = {"avx2": ["Haswell", "Zen"], "avx512f": ["SkylakeX"], "avx512_bf16": ["Cooperlake"]}


def cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def row(name: str, times: List[float], reference: Optional[List[float]] = None, **more: Any) -> Row:
    """The median and the spread of some times, and how many times the reference's they beat."""
    low, median, high = np.percentile(times, [10, 50, 90]) * 1e6
    ratio = {"speedup": statistics.median(reference) * 1e6 / median} if reference else {}
    return {"name": name, "microseconds": median, "microseconds_low": low, "microseconds_high": high,
            **ratio, **more}


@dataclass(frozen=True)
class Bench:
    helpers: Path  # the folder of the rivals' programs
    program: Tuple[str, ...]  # starts gr_stbc
    seconds: float  # for each measurement
    tx: int
    qam: int
    snr_db: float

    def repeat(self, work: Callable[[], Any], items: int = 1) -> List[float]:
        """Return the seconds per item of each repetition."""
        times: List[float] = []
        end = time.perf_counter() + self.seconds
        while len(times) < 3 or time.perf_counter() < end:
            start = time.perf_counter()
            work()
            times.append((time.perf_counter() - start) / items)
        return times

    def helper(self, name: str, *words: Any, kernel: Optional[str] = None) -> List[float]:
        """Return the times that a helper prints; none if it is missing or fails."""
        environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
        environment.update(OPENBLAS_NUM_THREADS="1", **({"OPENBLAS_CORETYPE": kernel} if kernel else {}))
        if not (self.helpers / name).exists():
            return []
        result = subprocess.run([str(self.helpers / name), *map(str, words)], env=environment,
                                capture_output=True, text=True, check=False)
        return [float(line) for line in result.stdout.split()] if result.returncode == 0 else []

    @functools.lru_cache(maxsize=None)
    def baseline(self, n: int) -> Tuple[Optional[str], List[float]]:
        """Return the fastest OpenBLAS kernel (None for its own choice), and its times."""
        flags = cpu_field("flags").split()
        kernels = [
            None, *(name for flag, names in _OPENBLAS_KERNELS.items() if flag in flags for name in names)
        ]
        runs = [(kernel, self.helper("dense_mmse", n, self.seconds / 4, kernel=kernel)) for kernel in kernels]
        if not any(times for _, times in runs):
            raise RuntimeError(f"{self.helpers / 'dense_mmse'} is missing or fails")
        return min((run for run in runs if run[1]), key=lambda run: statistics.median(run[1]))
