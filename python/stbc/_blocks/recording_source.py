# SPDX-License-Identifier: GPL-3.0-or-later
"""recording_source."""
import math
import time
import weakref
from fractions import Fraction
from typing import List, Optional, Sequence, Union

import numpy as np
import pmt

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._native import native
from .._recording.model import ENDLESS, Recording, Samples
from .._recording.opening import Name, open_recording
from .._recording.reader import Reader
from .._survey.layouts import with_confirmed_layout
from .._survey.survey import Placement, placed, survey
from .ports import size_buffers
from .python_block import WORK_DONE, SampleSource

_sources: "weakref.WeakSet[recording_source]" = weakref.WeakSet()


class recording_source(SampleSource):
    """Replays a recording in any format that `gr_stbc rx` reads, on one output per antenna.

    files: one name, or one for each antenna; "-" is standard input.
    format, antennas, sample_rate: override the metadata. Raw files default to cf32, one antenna each.
    start, stop: in seconds from the recording's start.
    real_time: goes no faster than the sample rate.
    array: the capture's name, in a file of several arrays.
    layout: its axes, such as "time,antenna,frame". By default, the one in which packets decode.
    link_rate, offset, file_delays: the sender's sample rate; its centre in Hz above the capture's; and
        the seconds by which each file began later. The output is resampled, centred and aligned by them.
    search: finds those three, where they are not given, and realigns antennas that have dropped samples.
        By default it does so if the samples reach a receiver at their own rate, through whatever blocks,
        and otherwise leaves them as they are.

    Output 0 has rx_time and rx_rate tags at the start and after each gap. After a search, its first
    sample also has stbc_waveform, which tells a receiver the FFT size and the prefix. If reading fails,
    the stream ends, and `error` holds the exception.
    """

    def __init__(self, files: Union[Name, Sequence[Name], Recording], antennas: Optional[int] = None,
                 format: Optional[str] = None, sample_rate: Optional[float] = None, start: float = 0.0,
                 stop: Optional[float] = None, swap_iq: bool = False, repeat: bool = False,
                 real_time: bool = False, *, array: Optional[str] = None, link_rate: Optional[float] = None,
                 offset: Optional[float] = None, file_delays: Optional[Sequence[float]] = None,
                 search: Optional[bool] = None, layout: Optional[str] = None) -> None:
        recording = files if isinstance(files, Recording) else with_confirmed_layout(
            open_recording(files, format, antennas, sample_rate, array=array, layout=layout), swap_iq)
        super().__init__("stbc_recording_source", recording.antennas)
        self.antennas = recording.antennas
        if not 0 <= start < 1e9 or not (stop is None or stop > start):
            raise ValueError(f"start is {start} and stop is {stop}; allowed: 0 <= start < stop")
        if repeat and recording.end == ENDLESS:
            raise ValueError("repeat is True; allowed: False, as a pipe cannot be read again")
        self._start, self._stop = start, stop or math.inf
        self._swap_iq = swap_iq
        self._repeat = repeat
        self._real_time = real_time
        self._due = 0.0  # when the samples given so far will have been played
        if recording is not files:
            for warning in recording.warnings:
                self._log.warn(warning)
        self._capture, self._given = recording, Placement(link_rate, offset, file_delays)
        self._may_search = search is None and recording.end != ENDLESS
        self._waveform: Optional[List[int]] = None  # the sender's FFT size and prefix
        self._open(self._searched() if search else placed(recording, self._given))
        self._expected: Optional[int] = None
        # A call into Python is expensive, so each should bring many samples.
        size_buffers(self, [(1 << 20) // self.antennas] * self.antennas, 1)
        _sources.add(self)

    def _searched(self) -> Recording:
        result = survey(self._capture, self._given, self._start, self._swap_iq)
        for finding in result.findings():
            self._log.info(finding)
        for slip in result.slips():
            self._log.warn(slip)
        self._waveform = [result.sender["fft_size"], result.sender["prefix"]] if result.sender else None
        return result.recording

    def _open(self, recording: Recording) -> None:
        self._recording = recording
        self.sample_rate = float(recording.sample_rate or DEFAULT_SAMPLE_RATE)
        self._first = round(self._start * self.sample_rate)
        self._end = round(min(self._stop * self.sample_rate, recording.end))
        if self._start > 0 and self._first >= self._end:
            raise ValueError(
                f"start is {self._start}; allowed: below {self._end / self.sample_rate:g} s, the end")
        self._reader = Reader(recording, self._first, self._end, self._log.warn)

    def progress(self) -> Optional[float]:
        """Return the share that has been read, or None if the length is unknown."""
        if self._end == ENDLESS:
            return None
        return min(1.0, (self._reader.index - self._first) / max(1, self._end - self._first))

    def _pace(self, output_items: List[Samples]) -> List[Samples]:
        time.sleep(min(max(0.0, self._due - time.monotonic()), 1.0))
        return [samples[:math.ceil(self.sample_rate / 50)] for samples in output_items]

    def begin_run(self) -> None:
        self._expected = None
        if self._may_search and native.feeds_a_receiver(self.gateway):
            self._may_search = False
            self._open(self._searched())
        if self._recording.end != ENDLESS:
            self._reader.index = self._first

    def resume(self) -> None:
        self._expected = -1  # a new rx_time shows whether samples were dropped

    def _tag(self, index: int) -> None:
        instant = self._recording.origin + index / Fraction(self.sample_rate)
        rx_time = pmt.make_tuple(pmt.from_uint64(math.floor(instant)), pmt.from_double(float(instant % 1)))
        self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), rx_time)
        self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_rate"), pmt.from_double(self.sample_rate))
        if self._waveform and self._expected is None:
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("stbc_waveform"),
                              pmt.init_s32vector(2, self._waveform))

    def work(self, input_items: Sequence[Samples], output_items: List[Samples]) -> int:
        output_items = self._pace(output_items) if self._real_time else output_items
        count = self._reader.read(output_items)
        if count is None and self._repeat and self._expected is not None:
            self._reader.index = self._expected = self._first
            count = self._reader.read(output_items)
        if count is None:
            return WORK_DONE
        if count and self._reader.index - count != self._expected:
            self._tag(self._reader.index - count)
        if count:
            self._due = max(self._due, time.monotonic() - 0.1) + count / self.sample_rate
            self._expected = self._reader.index
        for samples in output_items if self._swap_iq else ():
            parts = samples[:count].view(np.float32).reshape(-1, 2)
            parts[:] = parts[:, ::-1]
        return count


def files_being_read() -> List[str]:
    return [name for source in _sources for name in source._recording.files]
