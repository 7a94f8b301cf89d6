# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors and the turbo decoder, on one core."""
import contextlib
import functools
import math
import os
import statistics
from typing import Any, Iterator, NamedTuple, Tuple

import numpy as np
from numpy.typing import NDArray

from .._native import native
from .._simulation.arrays import encode, modulate
from .timing import Bench, Row, Timer, row, timer

_TIERS = ("avx512", "avx2", "portable")


class Matrices(NamedTuple):
    bits: NDArray[Any]
    y: NDArray[np.complex64]
    h: NDArray[np.complex64]
    noise_variance: float


def random_matrices(count: int, n: int, qam: int, snr_db: float) -> Matrices:
    """Every matrix has a channel of its own."""
    random = np.random.default_rng(0)
    bits = random.integers(0, 2, (count, n * n * round(math.log2(qam))))
    h, noise = random.standard_normal((2, count, n, 2 * n), np.float32).view(np.complex64)
    variance = n * 10**(-snr_db / 10)
    h *= math.sqrt(0.5)
    return Matrices(bits, h @ encode(modulate(bits, qam)) + noise * math.sqrt(variance / 2), h, variance)


def _detector(bench: Bench, n: int, detector: str, **settings: Any) -> Tuple[Timer, float]:
    """Return its timer, per matrix, and its BER."""
    decoder = native.Decoder(tx=n, rx=n, qam=bench.qam, detector=detector, **settings)
    searches = detector == "auto" and n <= 4
    count = max(2, 2**20 // n**4 // 4) if detector == "pda" else 2**(14 if searches else 18) // n**2
    link = random_matrices(count, n, bench.qam, bench.snr_db)
    variances = np.full(count, link.noise_variance)
    llrs = np.empty(link.bits.shape, np.float32)
    decode = functools.partial(decoder.decode, link.y, link.h, variances, llrs)
    decode()
    return timer(decode, count), float(np.mean((llrs > 0) != link.bits))


@contextlib.contextmanager
def _forced(tier: str) -> Iterator[None]:
    before = native.simd_tier()
    os.environ["STBC_SIMD"] = tier
    try:
        yield
    finally:
        os.environ["STBC_SIMD"] = before


def _lower_tiers() -> Tuple[str, ...]:
    return _TIERS[_TIERS.index(native.simd_tier()) + 1:]


def detectors(bench: Bench) -> Iterator[Row]:
    n = bench.tx
    kernel, dense = bench.baseline(n)
    ours = {name: _detector(bench, n, name) for name in ("auto", "pda-fast", "mmse", "pda")}
    for tier in _lower_tiers():
        with _forced(tier):
            ours[f"auto, {tier}"] = _detector(bench, n, "auto")
    baseline, *results, three_iterations = bench.in_turns(dense, *(timed for timed, _ in ours.values()),
                                                          _detector(bench, n, "pda-fast", iterations=3)[0])
    yield row("baseline", baseline, baseline, openblas_kernel=kernel or "default")
    for (name, (_, ber)), times in zip(ours.items(), results):
        yield row(name, times, baseline, ber=ber)

    # H^H H and H^H Y once; then, each iteration, a factorisation, two solves and a trace.
    operations = (12 + 3 * 32 / 3) * n**3
    peak = 1 / min(bench.helper("fma_peak"))
    yield row("pda-fast, 3 iterations", three_iterations, baseline, peak_gflops=peak / 1e9,
              share_of_peak=operations / statistics.median(three_iterations) / peak)


def growth(bench: Bench) -> Iterator[Row]:
    for n in [bench.tx] if "tx" in bench.given else [2, 3, 4, 6, 8, 12, 16, 24, 32]:
        for detector in ("pda-fast", "auto") if n <= 4 else ("auto",):
            timed, ber = _detector(bench, n, detector)
            yield row(f"{n}x{n} {detector}", *bench.in_turns(timed, bench.baseline(n)[1]), ber=ber)


def itpp(bench: Bench) -> Iterator[Row]:
    """Without IT++'s helper, our own times are given alone."""
    theirs = bench.rival("itpp_rivals", "turbo")
    decoders = {"IT++": theirs} if theirs else {}
    llrs = np.random.default_rng(0).normal(-2, 2, (20, 3 * 6144 + 12)).astype(np.float32)
    for tier in native.simd_tier(), *_lower_tiers():
        with _forced(tier):
            turbo = native.Turbo(6144, llrs.shape[1], True, 6, exhaustive=True)
        decoders[tier] = timer(functools.partial(turbo.decode, llrs), len(llrs))
    results = dict(zip(decoders, bench.in_turns(*decoders.values())))
    for name, times in results.items():
        yield row(f"turbo, {name}", times, results.get("IT++"), mbit_per_s=6144e-6 / statistics.median(times))

    if bench.qam == 4 and (demapper := bench.rival("itpp_rivals", "demapper", bench.baseline(8)[0])):
        reference, times = bench.in_turns(demapper, _detector(bench, 8, "auto")[0])
        yield row("8x8, IT++ mmsePIC", reference, reference)
        yield row("8x8, auto", times, reference)
