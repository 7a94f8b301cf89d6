# SPDX-License-Identifier: GPL-3.0-or-later
"""Time the detectors on one core, against a dense LAPACK MMSE solve in the same run."""
import argparse
import json
import math
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any, Dict, List, Tuple

import numpy as np

from .._arrays import encode, modulate
from .._native import native

# OpenBLAS falls back to a slow kernel on a CPU newer than itself, so its fast ones are tried too.
OPENBLAS_KERNELS = {"avx2": ["Haswell", "Zen"], "avx512f": ["SkylakeX"], "avx512_bf16": ["Cooperlake"]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tx", type=int, default=16, metavar="N", help="antennas at each end (default: 16)")
    add("--qam", type=int, default=4, metavar="M", help="default: 4")
    add("--snr", type=float, default=12, metavar="DB", help="default: 12")
    add("--seconds", type=float, default=1, help="spent on each measurement (default: 1)")
    add("--json", action="store_true", help="print one JSON object in place of the table")


def _cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def _time_baseline(program: Path, n: int, seconds: float) -> Tuple[str, List[float]]:
    """Return the fastest OpenBLAS kernel, and its times."""
    flags = _cpu_field("flags").split()
    kernels = [name for flag, names in OPENBLAS_KERNELS.items() if flag in flags for name in names]
    times = {}
    for kernel in ["default", *kernels]:
        environment = {name: value for name, value in os.environ.items()
                       if not name.startswith("OPENBLAS_")}
        environment["OPENBLAS_NUM_THREADS"] = "1"
        if kernel != "default":
            environment["OPENBLAS_CORETYPE"] = kernel
        result = subprocess.run([str(program), str(n), str(seconds / 2)], env=environment,
                                capture_output=True, text=True, check=False)
        if result.returncode == 0:
            times[kernel] = [float(line) for line in result.stdout.split()]
    if not times:
        raise RuntimeError(f"{program} failed: {result.stderr.strip()}")
    return min(times.items(), key=lambda item: statistics.median(item[1]))


def _time_detector(detector: str, arguments: argparse.Namespace) -> Tuple[List[float], float]:
    """Return the seconds per matrix of each repetition, and the BER. No channel is used twice."""
    n = arguments.tx
    decoder = native.Decoder(tx=n, rx=n, qam=arguments.qam, detector=detector)
    matrices = max(2, 2**21 // n**4) if detector == "pda" else 2**18 // n**2
    random = np.random.default_rng(0)
    bits = random.integers(0, 2, (matrices, decoder.bits_per_matrix))
    h, noise = random.standard_normal((2, matrices, n, 2 * n), np.float32).view(np.complex64)
    variance = n * 10**(-arguments.snr / 10)
    h *= math.sqrt(0.5)
    y = h @ encode(modulate(bits, arguments.qam)) + noise * math.sqrt(variance / 2)
    variances = np.full(matrices, variance)
    llrs = np.empty(bits.shape, np.float32)

    times: List[float] = []
    end = time.perf_counter() + arguments.seconds
    while len(times) < 3 or time.perf_counter() < end:
        start = time.perf_counter()
        decoder.decode(y, h, variances, llrs)
        times.append((time.perf_counter() - start) / matrices)
    return times, float(np.mean((llrs > 0) != bits))


def _summary(name: str, times: List[float], baseline: List[float]) -> Dict[str, Any]:
    low, median, high = np.percentile(times, [10, 50, 90]) * 1e6
    return {"name": name, "microseconds": median, "microseconds_low": low,
            "microseconds_high": high, "speedup": statistics.median(baseline) * 1e6 / median}


def run(arguments: argparse.Namespace) -> int:
    native.Decoder(tx=arguments.tx, qam=arguments.qam)  # checks the settings
    for name, lowest, highest in (("seconds", 0, 3600), ("snr", -100, 200)):
        if not lowest <= getattr(arguments, name) <= highest:
            raise ValueError(f"{name} is {getattr(arguments, name)}; allowed: {lowest} to {highest}")
    kernel, baseline = _time_baseline(arguments.helpers / "dense_mmse", arguments.tx,
                                      arguments.seconds)
    rows = [_summary("baseline", baseline, baseline)]
    for detector in ("mmse", "pda-fast", "auto", "pda"):
        times, ber = _time_detector(detector, arguments)
        rows.append({**_summary(detector, times, baseline), "ber": ber})

    setup = {"cpu": _cpu_field("model name"), "simd": native.simd_tier(), "openblas_kernel": kernel,
             "tx": arguments.tx, "qam": arguments.qam, "snr_db": arguments.snr}
    if arguments.json:
        print(json.dumps({**setup, "results": rows}, indent=2))
        return 0
    print("{tx}x{tx}, {qam}-QAM, {snr_db:g} dB, on one core of {cpu} ({simd})\n"
          "baseline: cherk + cposv, with OpenBLAS kernel {openblas_kernel}".format(**setup))
    print(f"{'':10} {'us/matrix':>10} {'10% to 90%':>22} {'speed-up':>9} {'BER':>9}")
    for row in rows:
        spread = f"{row['microseconds_low']:.2f} to {row['microseconds_high']:.2f}"
        print(f"{row['name']:10} {row['microseconds']:10.2f} {spread:>22} {row['speedup']:9.3g}",
              f"{row['ber']:9.1e}" if "ber" in row else "")
    return 0
