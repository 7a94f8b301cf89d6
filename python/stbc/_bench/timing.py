# SPDX-License-Identifier: GPL-3.0-or-later
"""Times pieces of work, ours and the rivals'."""
import contextlib
import functools
import os
import statistics
import subprocess
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, Dict, FrozenSet, Iterator, List, Optional, Tuple, Union

import numpy as np

Row = Dict[str, Any]
Timer = Callable[[float], List[float]]  # works for about that many seconds; returns each repetition's time
_TURNS = 15
# OpenBLAS falls back to a slow kernel on a CPU newer than itself, so its fast ones are tried too.
_OPENBLAS_KERNELS = {"avx2": ["Haswell", "Zen"], "avx512f": ["SkylakeX"], "avx512_bf16": ["Cooperlake"]}


def cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def row(name: str, times: List[float], reference: Union[List[float], float, None] = None, **more: Any) -> Row:
    """The median and the spread of some times, and how many times they beat the reference, turn by turn."""
    low, median, high = np.percentile(times, [10, 50, 90]) * 1e6
    ratio = {"speedup": np.median(np.divide(reference, times))} if reference else {}
    return {"name": name, "microseconds": median, "microseconds_low": low, "microseconds_high": high,
            **ratio, **more}


def timer(work: Callable[[], Any], items: int) -> Timer:
    """Its times are per item."""
    def repeat(seconds: float) -> List[float]:
        times: List[float] = []
        end = time.perf_counter() + seconds
        while len(times) < 3 or time.perf_counter() < end:
            start = time.perf_counter()
            work()
            times.append((time.perf_counter() - start) / items)
        return times
    return repeat


@contextlib.contextmanager
def _on_one_core() -> Iterator[None]:
    """Holds this thread, and the programs that it starts. Threads that are running keep their cores."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@dataclass(frozen=True)
class Bench:
    helpers: Path  # the folder of the rivals' programs
    program: Tuple[str, ...]  # starts gr_stbc
    seconds: float  # for each measurement
    given: FrozenSet[str]  # those of the following that the user has set
    tx: int = 16
    qam: int = 4
    snr_db: float = 12

    def in_turns(self, *timers: Timer) -> List[List[float]]:
        """Return each timer's median in each turn. Speed drifts, and differs from core to core."""
        with _on_one_core():
            turns = [[statistics.median(timed(self.seconds / _TURNS)) for timed in timers]
                     for _ in range(_TURNS if self.seconds else 1)]
        return [list(times) for times in zip(*turns)]

    def helper(self, name: str, *words: Any, kernel: Optional[str] = None) -> List[float]:
        """Return the times that a helper prints; none if it is missing or fails."""
        environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
        environment.update(OPENBLAS_NUM_THREADS="1", **({"OPENBLAS_CORETYPE": kernel} if kernel else {}))
        if not (self.helpers / name).exists():
            return []
        result = subprocess.run([str(self.helpers / name), *map(str, words)], env=environment,
                                capture_output=True, text=True, check=False)
        return [float(line) for line in result.stdout.split()] if result.returncode == 0 else []

    def rival(self, name: str, task: Any, kernel: Optional[str] = None) -> Optional[Timer]:
        """None if its helper is missing or fails."""
        timed = functools.partial(self.helper, name, task, kernel=kernel)
        return timed if timed(0) else None

    @functools.lru_cache(maxsize=None)
    def baseline(self, n: int) -> Tuple[Optional[str], Timer]:
        """Return the fastest OpenBLAS kernel (None for its own choice), and its timer."""
        flags = cpu_field("flags").split()
        kernels = [
            None, *(name for flag, names in _OPENBLAS_KERNELS.items() if flag in flags for name in names)
        ]
        rivals = [(kernel, timed) for kernel in kernels if (timed := self.rival("dense_mmse", n, kernel))]
        if not rivals:
            raise RuntimeError(f"{self.helpers / 'dense_mmse'} is missing or fails")
        results = replace(self, seconds=self.seconds / 4).in_turns(*(timed for _, timed in rivals))
        return rivals[int(np.argmin(np.median(results, axis=1)))]
