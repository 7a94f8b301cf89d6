# SPDX-License-Identifier: GPL-3.0-or-later
"""The decoder block, and the whole transmitter and receiver."""
import contextlib
import json
import os
import queue
import statistics
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, ContextManager, Iterator, List, NamedTuple, Sequence

import numpy as np
from gnuradio import blocks, gr

from .._link import connect_antennas, receiver, transmitter
from .._native import native
from .core import random_matrices
from .timing import Bench, Row, Timer, row

_LINKS = ((2, 4, 22), (2, 16, 22), (4, 4, 22), (4, 16, 22), (8, 4, 15), (16, 4, 15), (16, 4, 7), (16, 16, 22),
          (32, 4, 15))
_FAULTS = "--paths 3 --skew 1 --carrier-offset 30e3 --clock-offset 5 --dc -10".split()
_BURST_MATRICES = 48 * 8
_TX_LENGTH = 3  # times that of rx, so that both run about as long


class _Run(NamedTuple):
    cpu_seconds: float
    megabytes: float
    output: bytes


def _peak_megabytes(pid: int) -> float:
    """Zero if unknown. The peak that wait4 gives would include the parent's."""
    status = Path(f"/proc/{pid}/status")
    words = status.read_text().partition("VmHWM:")[2].split() if status.exists() else []
    return int(words[0]) / 1024 if words else 0.0


def _run(bench: Bench, *words: Any, keep_output: bool = True) -> _Run:
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([*bench.program, *map(str, words)], stderr=subprocess.DEVNULL,
                                   stdout=output if keep_output else subprocess.DEVNULL)
        megabytes, ended = 0.0, 0
        while not ended:
            megabytes = max(megabytes, _peak_megabytes(process.pid))
            time.sleep(0.05)
            ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 1):
            raise RuntimeError(f"gr_stbc {words[0]} failed; is there 1 GB free in {tempfile.gettempdir()}?")
        output.seek(0)
        return _Run(usage.ru_utime + usage.ru_stime, megabytes, output.read())


def _link_rows(bench: Bench, folder: Path, n: int, qam: int, snr_db: float) -> Iterator[Row]:
    """Each time is that of a long run less that of a short one, which holds the start-up."""
    shape = native.burst_shape(tx=n, qam=qam, data_matrices=8)
    length = transmitter(n, qam).modulator.burst_length()
    bursts = max(4, round(min(bench.seconds, 1) * 300e6 / (8 * n * length)))
    sending = ["tx", folder / "file", "--tx", n, "--qam", qam, "-o"]
    runs = []
    for count in bursts // 4, bursts // 4 + bursts:
        data = np.random.default_rng(0).bytes(count * shape["packets"] * shape["payload"])
        (folder / "file").write_bytes(data)
        _run(bench, *sending, folder / "sent")
        _run(bench, "channel", folder / "sent", "-o", folder / "heard", "--snr", snr_db, *_FAULTS)
        (folder / "file").write_bytes(data * _TX_LENGTH)
        repeats = range(3 if bench.seconds else 1)
        runs.append(([_run(bench, "rx", folder / "heard", "-o", folder / "copy", "--json") for _ in repeats],
                     [_run(bench, *sending, "-", keep_output=False) for _ in repeats]))
    baseline = statistics.median(bench.baseline(n)[1](bench.seconds)) if n == 16 else None
    for side, short, long in zip(("rx", "tx"), *runs):
        start_up = statistics.median(run.cpu_seconds for run in short)
        matrices = bursts * _BURST_MATRICES * (_TX_LENGTH if side == "tx" else 1)
        times = [max(run.cpu_seconds - start_up, 1e-3) / matrices for run in long]
        lost = {"packets_lost": json.loads(long[0].output)["packets_lost"]} if side == "rx" else {}
        yield row(f"{side} {n}x{n} {qam}-QAM" + (f" {snr_db} dB" if lost else ""), times, baseline,
                  msamples_per_s=1e-6 * length / _BURST_MATRICES / statistics.median(times),
                  megabytes=max(run.megabytes for run in long), **lost)


def link(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for n, qam, snr_db in _LINKS if bench.seconds else _LINKS[:1]:
            yield from _link_rows(bench, Path(folder), n, qam, snr_db)


class _Feeder(gr.sync_block):  # type: ignore[misc]
    """Gives its samples once each time that it is released."""

    def __init__(self, samples: Any) -> None:
        super().__init__("stbc_feeder", None, [np.complex64] * len(samples))
        self.set_output_multiple(samples.shape[1])
        self.released = threading.Semaphore(0)
        self.given_at = 0.0
        self.finished = False
        self._samples = samples

    def work(self, input_items: Any, output_items: Sequence[Any]) -> int:
        self.released.acquire()
        if self.finished:
            return -1
        for output, samples in zip(output_items, self._samples):
            output[:len(samples)] = samples
        self.given_at = time.perf_counter()
        return int(self._samples.shape[1])


class _Finisher(gr.sync_block):  # type: ignore[misc]
    """Notes when each `count` items have come. Polling would take time from the blocks."""

    def __init__(self, item: Any, count: int) -> None:
        super().__init__("stbc_finisher", [item], None)
        self.set_output_multiple(count)
        self.moments: "queue.Queue[float]" = queue.Queue()

    def work(self, input_items: Sequence[Any], output_items: Any) -> int:
        self.moments.put(time.perf_counter())
        return len(input_items[0])


@contextlib.contextmanager
def _running(top: Any, feeders: List[_Feeder], finisher: _Finisher, items: int) -> Iterator[Timer]:
    """Its timer gives the seconds per item from the feeders' last sample until all their work is done."""
    def feed() -> float:
        for feeder in feeders:
            feeder.released.release()
        return (finisher.moments.get(timeout=600) - max(feeder.given_at for feeder in feeders)) / items

    top.start()
    try:
        for _ in range(10):  # warms the buffers
            feed()
        yield lambda seconds: [feed() for _ in range(3)]
    finally:
        for feeder in feeders:
            feeder.finished = True
            feeder.released.release()
        top.wait()


def _lone_bursts(bench: Bench) -> ContextManager[Timer]:
    """From a lone burst's last sample to its last packet."""
    n = bench.tx
    top, sender = gr.top_block(), transmitter(n, bench.qam, padding=0)
    sinks = [blocks.vector_sink_c() for _ in range(n)]
    top.connect(blocks.vector_source_b([0]), sender)
    for port, sink in enumerate(sinks):
        top.connect((sender, port), sink)
    top.run()
    top, feeder = gr.top_block(), _Feeder(np.array([sink.data() for sink in sinks], np.complex64))
    chain = receiver(n, n, bench.qam)
    connect_antennas(top, feeder, chain)
    finisher = _Finisher(np.uint8, 1)
    top.connect(chain, finisher)
    return _running(top, [feeder], finisher, 1)


def _decoder_block(bench: Bench, threads: int) -> ContextManager[Timer]:
    """The sources are idle while the block works, so it has both cores."""
    n = bench.tx
    link = random_matrices(2**21 // n**2, n, bench.qam, bench.snr_db)
    antennas, channel = _Feeder(link.y.swapaxes(0, 1).reshape(n, -1)), _Feeder(link.h.reshape(1, -1))
    decoder = native.pda_decoder(n, n, qam=bench.qam, detector="pda-fast", noise_variance=link.noise_variance,
                                 threads=threads)
    top, sink = gr.top_block(), _Finisher(np.float32, link.bits.size)
    for port in range(n):
        top.connect((antennas, port), (decoder, port))
    top.connect(channel, (decoder, n))
    top.connect(decoder, sink)
    return _running(top, [antennas, channel], sink, len(link.y))


def threads(bench: Bench) -> Iterator[Row]:
    with _decoder_block(bench, 1) as first, _decoder_block(bench, 2) as second:
        one_thread, two_threads = bench.in_turns(first, second)
    yield row("decoder block, 1 thread", one_thread, one_thread)
    yield row("decoder block, 2 threads", two_threads, one_thread)
    with _lone_bursts(bench) as latency:
        yield row("latency of a lone burst", *bench.in_turns(latency))
