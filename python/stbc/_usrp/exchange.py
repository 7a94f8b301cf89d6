# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends and records in one process, for the bring-up test, and measures the recording afterwards.

Only the streaming has to keep up with the radios then, and the figures do not depend on the computer.
"""
from collections import Counter
from pathlib import Path
from typing import Any, Callable, Dict, Iterator, List, NamedTuple

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .._blocks.link import receiver, transmitter
from .._blocks.ports import connect_antennas
from .._blocks.recording_sink import recording_sink
from .._blocks.recording_source import recording_source
from .._native import native
from .._reception.assembly import Assembly
from .._reception.error_rates import ErrorRates
from .._reception.input_files import InputFiles
from .._reception.sinks import Listener
from .._reception.statistics import Statistics

_TAIL_SECONDS = 0.02  # recorded after the last burst has left
_FULL_SCALE = 0.999
_MAX_CLIPPED_SHARE = 1e-4  # of the values that the bursts last; a click at the start is not an overload
_CHUNK_SAMPLES = 1 << 18
_EVENT_WORDS = {"time_error": "late packets", "underflow": "underruns", "underflow_in_packet": "underruns"}

# Runs a flowgraph, with its blocks that can fail, until it ends or the function returns True.
Runner = Callable[[Any, List[Any], Callable[[], bool]], None]


class Capture(NamedTuple):
    path: Path
    dropouts: str  # in words, how the samples failed to get to or from the radios in time; or empty
    clips: bool  # whether values reach full scale, even if no burst can be found


class Measurement(NamedTuple):
    statistics: Statistics
    times: List[float]  # of the bursts
    channels: NDArray[np.complex64]  # [burst, subcarrier, rx, tx]

    @property
    def heard(self) -> bool:
        return self.statistics.sender is not None


def _most_values_at_full_scale(path: Path, antennas: int) -> int:
    counts = np.zeros(antennas, int)
    with path.with_suffix(".sigmf-data").open("rb") as file:
        while len(values := np.fromfile(file, "<f4", 2 * antennas * _CHUNK_SAMPLES)):
            counts += np.bincount(np.flatnonzero(abs(values) >= _FULL_SCALE) // 2 % antennas,
                                  minlength=antennas)
    return int(counts.max())


def _dropouts(events: "Counter[str]", overflows: int) -> str:
    counts: "Counter[str]" = Counter({"overflows at the receiver": overflows})
    for name, count in events.items():
        counts[f"{_EVENT_WORDS.get(name, 'lost packets')} at the transmitter"] += count
    return ", ".join(f"{count} {words}" for words, count in counts.items() if count)


def record(sink: Any, source: Any, link: Dict[str, Any], data: bytes, path: Path, run: Runner,
           **description: Any) -> Capture:
    """Every step waits for the radios' own progress, so a slow computer still records all the bursts."""
    rx = source.output_signature().max_streams()
    recorder = recording_sink(path, rx, source.sample_rate, **description)
    sender = transmitter(**link, sample_rate=sink.sample_rate)
    sending, listening = gr.top_block(), gr.top_block()
    sending.connect(blocks.vector_source_b(list(data)), sender)
    connect_antennas(sending, sender, sink)
    connect_antennas(listening, source, recorder)
    shape = native.burst_shape(**link)
    samples = max(1, -(-len(data) // (shape["packets"] * shape["payload"]))) * sender.modulator.burst_length()
    events_before = Counter(sink.events())

    def steps() -> Iterator[bool]:
        while not source._aligner.time_reached():
            yield False
        sending.start()
        while (any(device.runner.nitems_read(0) < samples for device in sink.devices)
               or sink._array.now() < sink._timer.end_time()):
            yield False
        end = source._array.now() + _TAIL_SECONDS  # the two ends may count different times
        while source._aligner.time_reached() < end:
            yield False
        passed = source._aligner.nitems_written(0)  # stopping would drop those still in the buffers
        while recorder.samples_written() < passed:
            yield False

    progress = steps()
    try:
        run(listening, [sink, source, recorder], lambda: next(progress, True))
    finally:
        sending.stop()
        sending.wait()
        for top in sending, listening:
            top.disconnect_all()
    sink.wait_until_sent()
    if sink.error:
        raise sink.error
    return Capture(path, _dropouts(Counter(sink.events()) - events_before, source._aligner.gaps()),
                   _most_values_at_full_scale(path, rx) > _MAX_CLIPPED_SHARE * 2 * samples)


class _Timed(Listener):
    def __init__(self, max_bytes: int, fft_size: int) -> None:
        super().__init__(Assembly(None, max_bytes), None, None, InputFiles(None, {}),
                         ErrorRates(None, fft_size), is_replay=True)
        self.needs_each_report = True
        self.times: List[float] = []

    def take_report(self, report: Dict[str, Any]) -> None:
        super().take_report(report)
        self.times.append(report["time"])


def measure(capture: Capture, link: Dict[str, Any], max_bytes: int, run: Runner) -> Measurement:
    top, source = gr.top_block(), recording_source(capture.path, search=False)
    chain = receiver(**link, rx=source.antennas, sample_rate=source.sample_rate)
    chain.packets.set_log_level("error")
    listener, channels = _Timed(max_bytes, link["fft_size"]), blocks.vector_sink_c()
    connect_antennas(top, source, chain)
    top.connect((chain, 1), blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((chain, 2), channels)
    listener.connect(top, chain)

    def poll() -> bool:
        listener.poll()
        return False

    run(top, [source], poll)
    listener.finish()
    shape = -1, native.burst_shape(**link)["frames"], source.antennas, link["tx"]
    return Measurement(listener.statistics, listener.times,
                       np.array(channels.data(), np.complex64).reshape(shape))
