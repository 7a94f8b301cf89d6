# SPDX-License-Identifier: GPL-3.0-or-later
"""The decoder block, and the receiver block, with one thread and with two."""
import contextlib
import queue
import threading
import time
from typing import Any, ContextManager, Iterator, List, Sequence

import numpy as np
from gnuradio import blocks, gr

from .._blocks.link import receiver, transmitter
from .._blocks.mimo_channel import mimo_channel
from .._blocks.ports import connect_antennas
from .._native import native
from .core import random_matrices
from .timing import Bench, Row, Timer, row

_BURST_MATRICES = 48 * 8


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
