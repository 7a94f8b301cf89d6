# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on NumPy arrays and recordings, without a flowgraph."""
import contextlib
import io
import math
import os
import warnings
from collections import deque
from dataclasses import dataclass
from typing import Any, Deque, Dict, Iterator, List, Optional, Sequence, Tuple

import numpy as np

from .._link.settings import BURSTS, DEFAULT_SAMPLE_RATE, link_settings, receiver_options
from .._native import native
from .._recording.metadata import stored_link
from .._recording.model import Recording, Samples
from .._recording.opening import open_recording
from .._recording.reader import Reader
from .._simulation.samples import as_samples
from .._survey.layouts import with_confirmed_layout
from .._survey.survey import Placement, survey
from .assembly import Assembly, Range
from .error_rates import ErrorRates, add_rates
from .input_files import InputFiles

_CHUNK_VALUES = 1 << 18  # over all antennas
_MAX_BYTES = 1 << 32
_LINK = tuple(name for name in BURSTS if name != "sample_rate")

Chunks = Iterator[Tuple[int, Samples]]  # each with the index of its first sample


class Burst(Dict[str, Any]):
    """A burst's report, with its packets and any arrays that were asked for. Its keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"this burst has no {name!r}; it has: {', '.join(self)}") from None


@dataclass(frozen=True, repr=False)
class Reception:
    data: bytes  # with zeros where packets are missing
    whole: bool
    missing: List[Range]
    bursts: List[Burst]
    error_rates: Dict[str, Any]  # as in `rx --json`; empty unless it is known what was sent

    def __repr__(self) -> str:
        return f"<Reception of {len(self.data)} bytes in {len(self.bursts)} bursts, whole={self.whole}>"


def _array_chunks(samples: Samples, first: int, end: int) -> Chunks:
    step = _CHUNK_VALUES // len(samples)
    for index in range(first, min(end, samples.shape[1]), step):
        yield index, samples[:, index:min(index + step, end)]


def _recording_chunks(recording: Recording, first: int, end: int) -> Chunks:
    block = np.empty((recording.antennas, _CHUNK_VALUES // recording.antennas), np.complex64)
    with contextlib.closing(Reader(recording, first, end, warnings.warn)) as reader:
        while (count := reader.read(list(block))) is not None:
            if count:
                yield reader.index - count, block[:, :count]


def _is_recording(source: Any) -> bool:
    names = source if isinstance(source, (list, tuple)) and source else [source]
    return isinstance(source, Recording) or all(isinstance(name, (str, os.PathLike)) for name in names)


class Receiving:
    """One pass over a source. It checks all the settings when it is made, and then gives its bursts."""

    def __init__(self, source: Any, link: Optional[link_settings] = None, *, expect: Optional[bytes] = None,
                 channels: bool = False, matrices: bool = False, measure: bool = False,
                 detector: str = "auto", rounds: Optional[int] = None, estimation_passes: int = 2,
                 lazy: bool = True, threads: int = 1, rx: Optional[int] = None,
                 sample_rate: Optional[float] = None, start: float = 0.0, stop: Optional[float] = None,
                 swap_iq: bool = False, format: Optional[str] = None, array: Optional[str] = None,
                 link_rate: Optional[float] = None, offset: Optional[float] = None,
                 file_delays: Optional[Sequence[float]] = None, layout: Optional[str] = None,
                 **settings: Any) -> None:
        for name in settings.keys() - set(_LINK):
            raise TypeError(f"{name!r} is no setting of the receiver")
        if not 0 <= start < 1e9 or not (stop is None or stop > start):
            raise ValueError(f"start is {start} and stop is {stop}; allowed: 0 <= start < stop")
        # As for the block, a link's other settings would only be held against each header.
        shared = {name: getattr(link, name) for name in ("tx", "fft_size", "prefix")} if link else {}
        given = {**shared, **{name: value for name, value in settings.items() if value is not None}}
        placement = Placement(link_rate, offset, file_delays)
        recording: Optional[Recording] = None
        if _is_recording(source):
            if not isinstance(source, Recording):
                source = with_confirmed_layout(
                    open_recording(source, format, rx, sample_rate, False, rx or 1, array, layout), swap_iq)
                for warning in source.warnings:
                    warnings.warn(warning, stacklevel=3)
            given = {**stored_link(source.tracks[0].link, ("tx", "fft_size", "prefix")), **given}
            found = survey(source, placement, start, swap_iq, given.get("fft_size"), given.get("prefix"))
            recording, rx, sample_rate = found.recording, source.antennas, found.recording.sample_rate
            given = {**{name: found.sender.get(name) for name in ("fft_size", "prefix")}, **given}
            if "tx" not in given and found.sender.get("tx", 0) > rx:
                given["tx"] = found.sender["tx"]
        else:
            source = as_samples(source, 64)
            for name, value in {"format": format, "array": array, "layout": layout,
                                **placement._asdict()}.items():
                if value is not None:
                    raise ValueError(f"{name} is {value!r}; allowed: only with a recording")
            if rx not in (None, len(source)):
                raise ValueError(f"rx is {rx}; allowed: {len(source)}, as the samples have so many rows")
            rx = len(source)
        usual_rate = link.sample_rate if link else DEFAULT_SAMPLE_RATE
        self._rate = usual_rate if sample_rate is None else sample_rate
        options = receiver_options(rx, detector, estimation_passes, rounds, lazy, threads, expect,
                                   estimates=channels, measure=measure, matrices=matrices)
        self._core = native.ArrayReceiver(given, options, self._rate)
        self._rx, self._swap_iq, self._gives_matrices = rx, swap_iq, matrices
        self._fft_size = size = given.get("fft_size") or 64
        self._prefix = given.get("prefix") or size // 4
        self._frequencies = np.array(native.data_subcarriers(size)) * self._rate / size
        self._files = InputFiles(recording, {"tx": given.get("tx") or max(rx or 2, 2), "data_matrices": 8,
                                             "fft_size": size, "prefix": self._prefix})
        span = round(start * self._rate), round(min((stop or math.inf) * self._rate, 2**62))
        self._chunks = _recording_chunks(recording, *span) if recording else _array_chunks(source, *span)
        self._shifts: Deque[Tuple[int, int]] = deque()  # from a position on, what to add for the index
        self.error_rates = ErrorRates(None if expect is None else len(options["expected"]), size)

    def _matrices(self, time: float, arrays: Dict[str, Any]) -> Dict[str, Any]:
        link = {name: arrays["format"][name] for name in _LINK if name in arrays["format"]}
        tx, count, bits = link["tx"], link["data_matrices"], arrays["bits"]
        leading = len(self._frequencies), count
        shape = native.burst_shape(**link, fft_size=self._fft_size)
        run, packets = 8 * int(math.log2(link["qam"])), shape["packets"]
        places = np.arange(shape["bits"] // (run * packets) * run * packets).reshape(-1, packets, run)
        middles = (4 + tx * (1.5 + np.arange(count))) * (self._fft_size + self._prefix)
        return {"y": arrays["y"].reshape(*leading, self._rx, tx),
                "h": arrays["h"].reshape(*leading, self._rx, tx),
                "noise_variance": arrays["noise_variance"].reshape(leading),
                "bits": None if bits is None else bits.reshape(*leading, -1), "link": link,
                "times": time + middles / self._rate, "frequencies": self._frequencies,
                "codewords": places.swapaxes(0, 1).reshape(packets, -1),
                "message_bits": 8 * shape["packet_bytes"]}

    def _burst(self, report: Dict[str, Any], packets: List[Any], arrays: Dict[str, Any]) -> Burst:
        while len(self._shifts) > 1 and self._shifts[1][0] <= report["sample"]:
            self._shifts.popleft()
        report["time"] = (report["sample"] + self._shifts[0][1]) / self._rate
        self._files.explain(report)
        add_rates(report)
        self.error_rates.add(report)
        burst, frames, tx = Burst(report, packets=packets), len(self._frequencies), arrays["tx"]
        if arrays["channel"] is not None:
            burst.update(channel=arrays["channel"].reshape(frames, self._rx, tx),
                         symbols=arrays["symbols"].reshape(frames, -1, tx * tx),
                         frequencies=self._frequencies)
        if "y" in arrays:
            burst.update(self._matrices(report["time"], arrays))
        elif self._gives_matrices:
            burst.update(y=None, h=None, noise_variance=None, bits=None)
        return burst

    def __iter__(self) -> Iterator[Burst]:
        position = 0
        for index, samples in self._chunks:
            jumps = not self._shifts or index - position != self._shifts[-1][1]
            if jumps:
                self._shifts.append((position, index - position))
            done = self._core.add(1j * samples.conj() if self._swap_iq else samples, jumps and position > 0)
            position += samples.shape[1]
            yield from (self._burst(*each) for each in done)
        yield from (self._burst(*each) for each in self._core.finish())
        if bad := self._core.bad_values():
            warnings.warn(f"{bad} I or Q values were NaN, infinite or huge, and were taken as zero",
                          RuntimeWarning, stacklevel=2)


def receive_bursts(source: Any, link: Optional[link_settings] = None, **settings: Any) -> Iterator[Burst]:
    """As receive(), but gives one burst after the other and keeps none, so a recording may be of any length.

    Each burst's `packets` are (fields, bytes), as on the receiver's port "pdus".
    """
    return iter(Receiving(source, link, **settings))


def receive(source: Any, link: Optional[link_settings] = None, *, stream_id: Optional[int] = None,
            **settings: Any) -> Reception:
    """Decode samples [antenna, time], or a recording, which is a path or a list of them as for `gr_stbc rx`.

    The result has the `data`, whether that is `whole`, the ranges that are `missing`, the `bursts` and
    the `error_rates`. Each burst has the keys of the receiver's report, also as attributes.

    expect: the bytes that were sent. Every burst then has a raw_ber.
    channels: gives each burst its `channel` [subcarrier, rx, tx], `frequencies` in Hz, and `symbols`.
    matrices: gives it `y` and `h` [subcarrier, matrix, rx, tx] and `noise_variance`, as detect() takes them;
        the `bits` that were sent, or None; `times`, `frequencies` and `link`; and `codewords` and
        `message_bits` for turbo_decode().
    stream_id: the transmission to keep; by default the first.
    The other settings are those of receiver (detector, rounds, lazy, threads, measure, tx, fft_size and so
    on) and of recording_source (start, stop, format, sample_rate and so on). Only a recording is searched
    for its FFT size and prefix.
    """
    receiving, file = Receiving(source, link, **settings), io.BytesIO()
    assembly, bursts = Assembly(file, _MAX_BYTES, stream_id), list(receiving)
    for burst in bursts:
        for packet in burst.packets:
            assembly.add(*packet)
    missing = assembly.missing()
    others = assembly.other_streams and stream_id is None
    lost_pdus = assembly.is_pdus and any(burst.packets_bad or burst.get("missed_pdus", {}).get("packets")
                                         for burst in bursts)
    if others:
        warnings.warn(f"packets of other transmissions were left out; stream_id picks one of "
                      f"{[assembly.stream_id, *assembly.other_streams]}", stacklevel=2)
    whole = assembly.packets and not (missing or others or lost_pdus or assembly.foreign or assembly.refused)
    return Reception(file.getvalue(), bool(whole), missing, bursts, receiving.error_rates.as_json())
