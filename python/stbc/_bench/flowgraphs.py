# SPDX-License-Identifier: GPL-3.0-or-later
"""The decoder block, and the whole transmitter and receiver."""
import contextlib
import json
import math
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

from .._blocks.link import receiver, transmitter
from .._blocks.mimo_channel import mimo_channel
from .._blocks.ports import connect_antennas
from .._native import native
from .core import random_matrices
from .timing import Bench, Row, Timer, row

# The antennas, the QAM, the SNR, and a name and the flags of channel and of rx for what else differs.
_LINKS = (*((*link, "", "", "") for link in ((2, 4, 22), (4, 4, 22), (4, 16, 22), (8, 4, 15), (16, 4, 15),
                                             (16, 16, 22), (32, 4, 15))),
          (16, 4, 14, "30 Hz", "--doppler 30", ""), (16, 4, 14, "interferer", "--interferer 0", ""),
          (16, 4, 3, "1 round", "", "--rounds 1"), (16, 4, 3, "3 rounds", "", "--rounds 3"),
          (16, 16, 11, "2 rounds", "", "--rounds 2"), (16, 4, 3, "all rounds", "", ""))
_FAULTS = "--paths 3 --skew 1 --carrier-offset 30e3 --clock-offset 5 --dc -10".split()
_BURST_MATRICES = 48 * 8
_LINK_TURNS = 5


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


def _link_rows(bench: Bench, folder: Path, n: int, qam: int, snr_db: float, name: str, channel_flags: str,
               rx_flags: str) -> Iterator[Row]:
    """Each time is that of a long run less that of a short one, which holds the start-up."""
    shape = native.burst_shape(tx=n, qam=qam, data_matrices=8)
    length = transmitter(n, qam).modulator.burst_length()
    bursts = max(4, round(min(bench.seconds, 1) * (100e6 if name else 300e6) / (8 * n * length)))
    sending = ["--tx", n, "--qam", qam, "-o"]
    for folder_name, count in ("short", bursts // 4), ("long", bursts // 4 + bursts):
        data = np.random.default_rng(0).bytes(count * shape["packets"] * shape["payload"])
        (folder / "file").write_bytes(data)
        _run(bench, "tx", folder / "file", *sending, folder / "sent")
        _run(bench, "channel", folder / "sent", "-o", folder / folder_name, "--snr", snr_db, *_FAULTS,
             *channel_flags.split())
        (folder / f"{folder_name}.bin").write_bytes(data)

    def receive(which: str) -> _Run:
        return _run(bench, "rx", folder / which, "-o", folder / "copy", "--json", *rx_flags.split())

    def send(which: str) -> _Run:
        return _run(bench, "tx", folder / f"{which}.bin", *sending, folder / "sent")

    for side, work in [("rx", receive)] + [("tx", send)] * (not name):
        matrices = bursts * _BURST_MATRICES
        times, baselines = [], []
        for _ in range(_LINK_TURNS if bench.seconds else 1):
            short, long = work("short"), work("long")
            times.append(max(long.cpu_seconds - short.cpu_seconds, 1e-3) / matrices)
            baselines += [statistics.median(bench.baseline(n)[1](bench.seconds / 5))] if n == 16 else []
        lost = {"packets_lost": json.loads(long.output)["packets_lost"]} if side == "rx" else {}
        yield row(f"{side} {n}x{n} {qam}-QAM" + f" {snr_db:g} dB {name}".rstrip() * bool(lost), times,
                  baselines,
                  msamples_per_s=1e-6 * length / _BURST_MATRICES / statistics.median(times),
                  megabytes=long.megabytes, **lost)


def link(bench: Bench) -> Iterator[Row]:
    snr_db = bench.snr_db if "snr_db" in bench.given else 8 + 3.5 * math.log2(bench.qam)
    asked = [(bench.tx, bench.qam, snr_db, "", "", "")] if bench.given else []
    with tempfile.TemporaryDirectory() as folder:
        for each in asked or (_LINKS if bench.seconds else _LINKS[:1]):
            yield from _link_rows(bench, Path(folder), *each)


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


def _heard(data: bytes, n: int, *chain: Any) -> Any:
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(n)]
    top.connect(blocks.vector_source_b(list(data)), chain[0])
    connect_antennas(top, *chain)
    for port, sink in enumerate(sinks):
        top.connect((chain[-1], port), sink)
    top.run()
    return np.array([sink.data() for sink in sinks], np.complex64)


def _lone_bursts(bench: Bench) -> ContextManager[Timer]:
    """From a lone burst's last sample to its last packet."""
    n = bench.tx
    top, feeder = gr.top_block(), _Feeder(_heard(b"x", n, transmitter(n, bench.qam, padding=0)))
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


def _whole_receiver(bench: Bench, threads: int, snr_db: float) -> ContextManager[Timer]:
    """Per data matrix. All packets must decode."""
    n, bursts = bench.tx, 24
    shape = native.burst_shape(tx=n, qam=bench.qam, data_matrices=8)
    size = bursts * shape["packets"] * shape["payload"]
    samples = _heard(bytes(size), n, transmitter(n, bench.qam),
                     mimo_channel(n, n, noise_variance=n / 16 / 10**(snr_db / 10),
                                  paths=[(0, 0), (2.3, -3), (4.6, -6)]))
    top, feeder = gr.top_block(), _Feeder(samples)
    chain, finisher = receiver(n, n, bench.qam, threads=threads, keep_up=False), _Finisher(np.uint8, size)
    connect_antennas(top, feeder, chain)
    top.connect(chain, finisher)
    return _running(top, [feeder], finisher, bursts * _BURST_MATRICES)


def threads(bench: Bench) -> Iterator[Row]:
    with _decoder_block(bench, 1) as first, _decoder_block(bench, 2) as second:
        one_thread, two_threads = bench.in_turns(first, second)
    yield row("decoder block, 1 thread", one_thread, one_thread)
    yield row("decoder block, 2 threads", two_threads, one_thread)
    snr_db = 15 if bench.qam == 4 else 40
    with _whole_receiver(bench, 1, snr_db) as first, _whole_receiver(bench, 2, snr_db) as second:
        one_thread, two_threads = bench.in_turns(first, second)
    yield row("receiver, 1 thread", one_thread, one_thread, snr_db=snr_db)
    yield row("receiver, 2 threads", two_threads, one_thread, snr_db=snr_db)
    with _lone_bursts(bench) as latency:
        yield row("latency of a lone burst", *bench.in_turns(latency))
