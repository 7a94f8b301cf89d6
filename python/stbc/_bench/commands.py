# SPDX-License-Identifier: GPL-3.0-or-later
"""The CPU time of the whole of `gr_stbc rx` and `gr_stbc tx`."""
import json
import math
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any, Callable, Iterator, List, NamedTuple

import numpy as np

from .._link.settings import link_settings
from .._native import native
from .._simulation.samples import transmit
from .timing import Bench, Row, row

_FAULTS = "--paths 3 --skew 1 --carrier-offset 30e3 --clock-offset 5 --dc -10".split()
_TURNS = 5
_SAMPLE_BYTES = 8


class Case(NamedTuple):
    link: link_settings
    snr_db: float
    name: str = ""  # of what else differs, which are these flags:
    channel_flags: str = ""
    rx_flags: str = ""


def _square(n: int, qam: int, *rest: Any) -> Case:
    return Case(link_settings(n, qam=qam), *rest)


def _standard_cases() -> List[Case]:
    return [_square(2, 4, 22), _square(4, 4, 22), _square(4, 16, 22), _square(8, 4, 15), _square(16, 4, 15),
            _square(16, 16, 22), _square(32, 4, 15), _square(16, 4, 14, "30 Hz", "--doppler 30"),
            _square(16, 4, 14, "interferer", "--interferer 0"),
            _square(16, 4, 3, "1 round", "", "--rounds 1"), _square(16, 4, 3, "3 rounds", "", "--rounds 3"),
            _square(16, 16, 11, "2 rounds", "", "--rounds 2"), _square(16, 4, 3, "all rounds")]


class BurstSize(NamedTuple):
    packets: int
    payload_bytes: int
    samples: int  # of each antenna, with the silence between bursts
    matrices: int


def _sender_settings(link: link_settings) -> Any:
    return {name: value for name, value in asdict(link).items() if name not in ("rx", "sample_rate")}


def burst_size(link: link_settings) -> BurstSize:
    shape = native.burst_shape(**_sender_settings(link))
    return BurstSize(shape["packets"], shape["packets"] * shape["payload"],
                     transmit(b"x", link, amplitude=0.1).shape[1],
                     len(native.data_subcarriers(link.fft_size)) * link.data_matrices)


class _Run(NamedTuple):
    cpu_seconds: float
    megabytes: float
    output: bytes


def _peak_megabytes(pid: int) -> float:
    """Zero if unknown. The peak that wait4 gives would include the parent's."""
    status = Path(f"/proc/{pid}/status")
    words = status.read_text().partition("VmHWM:")[2].split() if status.exists() else []
    return int(words[0]) / 1024 if words else 0.0


def _run(bench: Bench, *words: Any) -> _Run:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen([*bench.program, *map(str, words)], stderr=errors, stdout=output)
        megabytes, ended = 0.0, 0
        while not ended:
            megabytes = max(megabytes, _peak_megabytes(process.pid))
            time.sleep(0.02)
            ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in (0, 1):
            raise RuntimeError(f"gr_stbc {words[0]} ended with status {process.returncode} in "
                               f"{tempfile.gettempdir()}: {errors.read().decode(errors='replace').strip()}")
        return _Run(usage.ru_utime + usage.ru_stime, megabytes, output.read())


def time_case(bench: Bench, case: Case, recording_bytes: float, deadline: float = math.inf,
              on_step: Callable[[str], None] = lambda step: None) -> List[Row]:
    """Each time is that of a long run less that of a short one, which holds the start-up.

    No turn but the first is begun that would end after `deadline`, which is on time.monotonic().
    """
    link, size = case.link, burst_size(case.link)
    burst_bytes = _SAMPLE_BYTES * max(link.tx, link.rx or 0) * size.samples
    bursts = max(2, round(min(bench.seconds, 1) * recording_bytes / burst_bytes))
    counts = {"short": 1 + bursts // 8, "long": 1 + bursts // 8 + bursts}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in asdict(link).items() if name != "rx"]
    sides = ["rx"] if case.name else ["rx", "tx"]
    times: Any = {side: [] for side in sides}
    baselines: List[float] = []
    longest = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(side: str, which: str) -> _Run:
            if side == "tx":
                return _run(bench, "tx", folder / f"{which}.bin", *flags, "-o", folder / "sent")
            stop = ["--stop", counts[which] * size.samples / link.sample_rate] * (which == "short")
            return _run(bench, "rx", folder / "heard", "-o", folder / "copy", "--json", *stop,
                        *case.rx_flags.split())

        on_step("making a recording")
        for which, count in counts.items():
            (folder / f"{which}.bin").write_bytes(np.random.default_rng(0).bytes(count * size.payload_bytes))
        run("tx", "long")
        _run(bench, "channel", folder / "sent", "-o", folder / "heard", "--rx", link.rx,
             f"--snr={case.snr_db}", *_FAULTS, *case.channel_flags.split())
        for _ in range(_TURNS if bench.seconds else 1):
            start = time.monotonic()
            for side in sides:
                on_step(f"timing {side}")
                short, longest[side] = run(side, "short"), run(side, "long")
                seconds = max(longest[side].cpu_seconds - short.cpu_seconds, 1e-3)
                times[side].append(seconds / (bursts * size.matrices))
            if link.tx == link.rx == 16 and deadline == math.inf:
                baselines.append(statistics.median(bench.baseline(16)[1](bench.seconds / 5)))
            if 2 * time.monotonic() - start > deadline:
                break
    names = {side: f"{side} {link.tx}x{link.rx} {link.qam}-QAM" for side in sides}
    names["rx"] += f" {case.snr_db:g} dB {case.name}".rstrip()
    rows = [row(names[side], times[side], baselines,
                msamples_per_s=1e-6 * size.samples / size.matrices / statistics.median(times[side]),
                megabytes=longest[side].megabytes) for side in sides]
    rows[0]["packets_lost"] = json.loads(longest["rx"].output)["packets_lost"]
    return rows


def standard_links(bench: Bench) -> Iterator[Row]:
    for case in _standard_cases()[:None if bench.seconds else 1]:
        yield from time_case(bench, case, 100e6 if case.name else 300e6)
