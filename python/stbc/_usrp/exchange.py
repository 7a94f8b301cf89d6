# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends and receives in one process, for the bring-up test."""
import time
from typing import Any, Callable, Dict, List, NamedTuple, Optional

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .._link import connect_antennas, receiver, transmitter
from .._native import native
from .._reception.assembly import Assembly
from .._reception.sinks import Listener
from .._reception.statistics import Statistics

_SETTLING_SECONDS = 0.3  # before the first burst, for the receiver to stream; and after the last

Runner = Callable[[Any, List[Any], Callable[[], bool]], None]


class Exchange(NamedTuple):
    statistics: Statistics
    times: List[float]  # of the bursts
    channels: NDArray[np.complex64]  # [burst, tone, rx, tx]; none while recording
    whole: bool

    @property
    def heard(self) -> bool:
        return self.statistics.sender is not None


class _Timed(Listener):
    def __init__(self, assembly: Assembly) -> None:
        super().__init__(assembly, None, None)
        self.times: List[float] = []

    def take_report(self, report: Dict[str, Any]) -> None:
        super().take_report(report)
        self.times.append(report["time"])


def exchange(sink: Any, source: Any, link: Dict[str, Any], rx: int, data: bytes, run: Runner,
             recorder: Optional[Any] = None) -> Exchange:
    """`run` runs a flowgraph, with its blocks that can fail, until the function that it is given says so."""
    start = sink._array.soon(_SETTLING_SECONDS + 0.1)
    sender = transmitter(**link, sample_rate=sink.sample_rate,
                         start_time=(start.get_full_secs(), start.get_frac_secs()))
    chain = receiver(**link, rx=rx, sample_rate=source.sample_rate)
    chain.packets.set_log_level("error")
    top, listener, channels = gr.top_block(), _Timed(Assembly(None, len(data))), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(data)), sender)
    connect_antennas(top, sender, sink)
    connect_antennas(top, source, chain)
    top.connect((chain, 1), blocks.null_sink(gr.sizeof_gr_complex))
    if recorder:
        connect_antennas(top, source, recorder)
        top.connect((chain, 2), blocks.null_sink(gr.sizeof_gr_complex))
    else:
        top.connect((chain, 2), channels)
    for port in "pdus", "report", "notice":
        top.msg_connect(chain, port, listener.mailbox, "in")
    shape = native.burst_shape(**link)
    bursts = max(1, -(-len(data) // (shape["packets"] * shape["payload"])))
    # A sender that stalls must not hold this up for ever.
    end = time.monotonic() + 3 * bursts * sender.modulator.burst_length() / sink.sample_rate + 5

    def is_over() -> bool:
        nonlocal end
        listener.poll()
        if sink._timer.nitems_written(0) == bursts * sender.modulator.burst_length():
            end = min(end, time.monotonic() + sink._timer.end_time() - sink._array.now()
                      + _SETTLING_SECONDS)
        return bool(time.monotonic() > end)

    run(top, [source, *([recorder] if recorder else [])], is_over)
    top.disconnect_all()
    listener.poll()
    return Exchange(listener.statistics, listener.times,
                    np.array(channels.data(), np.complex64).reshape(-1, shape["frames"], rx, link["tx"]),
                    listener.assembly.is_whole())
