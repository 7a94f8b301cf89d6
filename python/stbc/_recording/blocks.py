# SPDX-License-Identifier: GPL-3.0-or-later
"""recording_source and recording_sink."""
import io
import math
import os
import sys
import time
import weakref
from fractions import Fraction
from typing import Any, Dict, Iterable, List, Optional, Sequence, Union

import numpy as np
import pmt
from gnuradio import gr

from .._device_time import tagged_times, time_to_pmt
from .._link import DEFAULT_SAMPLE_RATE, size_buffers
from .formats import parse_format
from .model import ENDLESS, MOST_ANTENNAS, Recording
from .opening import Name, open_recording
from .reader import Reader, Samples
from .writer import SampleWriter, SigmfWriter, files_of

_DONE = -1
_sources: "weakref.WeakSet[recording_source]" = weakref.WeakSet()


def is_same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second) and os.path.isfile(first)
    return os.path.realpath(first) == os.path.realpath(second)


def check_outputs(outputs: Sequence[str], inputs: Iterable[str]) -> None:
    """Refuse outputs that cannot be written, or that are an input or each other under any name."""
    taken = [(name, "input") for name in inputs]
    for output in outputs:
        for name, role in taken:
            if is_same_file(output, name):
                raise ValueError(f"the output {output!r} would overwrite the {role} {name!r}")
        folder = os.path.dirname(output) or "."
        if os.path.isdir(output) or not os.path.isdir(folder) or not os.access(
                output if os.path.exists(output) else folder, os.W_OK):
            raise ValueError(f"the output is {output!r}; allowed: a writable file, in a folder that exists")
        taken.append((output, "other output"))


class recording_source(gr.sync_block):  # type: ignore[misc]
    """Replays SigMF, raw or File Meta recordings, on one output per antenna.

    files: one name, or one for each antenna; "-" is standard input.
    format, antennas, sample_rate: override the metadata. Raw files default to cf32, one antenna each.
    start, stop: in seconds from the recording's start.
    real_time: goes no faster than the sample rate.

    Output 0 has rx_time and rx_rate tags at the start and after each gap. If reading fails, the
    stream ends, and `error` holds the exception.
    """

    def __init__(self, files: Union[Name, Sequence[Name], Recording], antennas: Optional[int] = None,
                 format: Optional[str] = None, sample_rate: Optional[float] = None, start: float = 0.0,
                 stop: Optional[float] = None, swap_iq: bool = False, repeat: bool = False,
                 real_time: bool = False) -> None:
        recording = (files if isinstance(files, Recording)
                     else open_recording(files, format, antennas, sample_rate))
        super().__init__("stbc_recording_source", None, [np.complex64] * recording.antennas)
        self._recording = recording
        self.antennas = recording.antennas
        self.sample_rate = recording.sample_rate or DEFAULT_SAMPLE_RATE
        self.error: Optional[Exception] = None
        if not 0 <= start < 1e9 or not (stop is None or stop > start):
            raise ValueError(f"start is {start} and stop is {stop}; allowed: 0 <= start < stop")
        if repeat and recording.end == ENDLESS:
            raise ValueError("repeat is True; allowed: False, as a pipe cannot be read again")
        self._first = round(start * self.sample_rate)
        self._end = round(min((stop or math.inf) * self.sample_rate, recording.end))
        if start > 0 and self._first >= self._end:
            raise ValueError(f"start is {start}; allowed: below {self._end / self.sample_rate:g} s, the end")
        self._swap_iq = swap_iq
        self._repeat = repeat
        self._real_time = real_time
        self._due = 0.0  # when the samples given so far will have been played
        self._log = gr.logger(self.name())
        if recording is not files:
            for warning in recording.warnings:
                self._log.warn(warning)
        self._reader = Reader(recording, self._first, self._end, self._log.warn)
        self._expected: Optional[int] = None
        # A call into Python is dear, so each should bring many samples.
        size_buffers(self, [(1 << 19) // self.antennas] * self.antennas, 1)
        _sources.add(self)

    def progress(self) -> Optional[float]:
        """Return the share that has been read, or None if the length is unknown."""
        if self._end == ENDLESS:
            return None
        return min(1.0, (self._reader.index - self._first) / max(1, self._end - self._first))

    def _pace(self, output_items: List[Samples]) -> List[Samples]:
        time.sleep(min(max(0.0, self._due - time.monotonic()), 1.0))
        return [samples[:math.ceil(self.sample_rate / 50)] for samples in output_items]

    def start(self) -> bool:
        for port in range(self.antennas):
            self.set_max_output_buffer(port, -1)  # or this run's size would cap the next one's
        if self.nitems_written(0) == 0:
            self._expected = None
            if self._recording.end != ENDLESS:
                self._reader.index = self._first
        return True

    def _tag(self, index: int) -> None:
        instant = self._recording.origin + index / Fraction(self.sample_rate)
        self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), time_to_pmt(instant))
        self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_rate"), pmt.from_double(self.sample_rate))

    def work(self, input_items: Sequence[Samples], output_items: List[Samples]) -> int:
        output_items = self._pace(output_items) if self._real_time else output_items
        try:
            count = self._reader.read(output_items)
            if count is None and self._repeat and self._expected is not None:
                self._reader.index = self._expected = self._first
                count = self._reader.read(output_items)
        except OSError as error:
            self.error = error
            self._log.error(str(error))
            return _DONE
        if count is None:
            return _DONE
        if count and self._reader.index - count != self._expected:
            self._tag(self._reader.index - count)
        if count:
            self._due = max(self._due, time.monotonic() - 0.1) + count / self.sample_rate
            self._expected = self._reader.index
        for samples in output_items if self._swap_iq else ():
            parts = samples[:count].view(np.float32).reshape(-1, 2)
            parts[:] = parts[:, ::-1]
        return count


class recording_sink(gr.sync_block):  # type: ignore[misc]
    """Records one input per antenna as one SigMF recording; "-" is raw samples on standard output.

    format: "cf32", or "ci16", for which +-1 is full scale.
    link: settings to keep under stbc: keys, such as {"tx": 4, "qam": 16}, for `gr_stbc rx`.

    Gaps that rx_time tags on input 0 show are kept as core:global_index. The files are created when
    the flowgraph starts. If writing fails, the block ends, and `error` holds the exception.
    """

    def __init__(self, file: Name, antennas: int, sample_rate: float = DEFAULT_SAMPLE_RATE,
                 format: str = "cf32", frequency: Optional[float] = None, description: str = "",
                 link: Optional[Dict[str, Any]] = None) -> None:
        for name, value, lowest, highest in (("antennas", antennas, 1, MOST_ANTENNAS),
                                             ("sample_rate", sample_rate, 1, 1e12),
                                             ("frequency", frequency or 0, -1e12, 1e12)):
            if not lowest <= value <= highest:
                raise ValueError(f"{name} is {value}; allowed: {lowest:g} to {highest:g}")
        if parse_format(format).name not in ("cf32", "ci16"):
            raise ValueError(f"format is {format!r}; allowed: cf32, ci16")
        super().__init__("stbc_recording_sink", [np.complex64] * antennas, None)
        self.error: Optional[Exception] = None
        self._file = os.fspath(file)
        self._check()
        self._fields = {**({"core:description": description} if description else {}),
                        **{f"stbc:{key}": value for key, value in (link or {}).items()}}
        self._layout = (antennas, format)
        self._sample_rate = sample_rate
        self._frequency = frequency
        self._log = gr.logger(self.name())
        self._writer: Optional[SampleWriter] = None
        self._origin: Optional[Fraction] = None  # the time of the first sample
        self._lost = 0

    def _check(self) -> None:
        if self._file != "-":
            check_outputs(files_of(self._file),
                          (name for source in _sources for name in source._recording.files))

    def _fail(self, error: Exception) -> None:
        self.error = self.error or error
        self._log.error(f"cannot write {self._file!r}: {error}")

    def samples_written(self) -> int:
        writer = self._writer
        return writer.samples if writer else 0

    def _open(self) -> SampleWriter:
        if self._file == "-":
            return SampleWriter(io.FileIO(os.dup(sys.stdout.fileno()), "w"), *self._layout)
        self._check()
        return SigmfWriter(self._file, *self._layout, self._sample_rate, self._frequency, self._fields)

    def start(self) -> bool:
        try:
            # unlock() also calls this, and carries on with the old streams.
            if self._writer is None or self.nitems_read(0) == 0:
                self._origin, self._lost = None, 0
                self._writer = self._open()
        except (OSError, ValueError) as error:
            self._fail(error)
        return True

    def _note_gaps(self, writer: SampleWriter, count: int) -> None:
        rate = Fraction(self._sample_rate)
        for offset, instant in tagged_times(self, 0, count):
            position = writer.samples + offset
            origin = instant - (position + self._lost) / rate
            lost = 0 if self._origin is None else round((origin - self._origin) * rate)
            if 0 < lost < 2**50:
                self._lost += lost
                writer.note_gap(position, position + self._lost)
            elif lost or self._origin is None:
                self._origin = origin  # the first tag, or a clock that was set

    def work(self, input_items: Sequence[Samples], output_items: Sequence[Samples]) -> int:
        if self.error or not self._writer:
            return _DONE
        try:
            self._note_gaps(self._writer, len(input_items[0]))
            self._writer.write(input_items)
        except OSError as error:
            self._fail(error)
            return _DONE
        return len(input_items[0])

    def stop(self) -> bool:
        if self._writer:
            if self._writer.limited_values:
                self._log.warn(f"{self._writer.limited_values} I or Q values were limited to +-1")
            try:
                self._writer.flush()
            except OSError as error:
                self._fail(error)
        return True
