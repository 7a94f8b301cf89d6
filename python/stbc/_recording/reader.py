# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a recording's samples from disk, in constant memory."""
import bisect
import contextlib
import io
import itertools
import math
import os
import select
from dataclasses import replace
from typing import Any, Callable, Iterator, List, Optional, Sequence, Tuple

import numpy as np

from .._native import native
from .formats import parse_format
from .model import ENDLESS, STANDARD_INPUT, Recording, Retuning, Samples, Segment, Track
from .signatures import HEAD_BYTES, are_misread

_CHUNK_BYTES = 1 << 19  # stays in cache while the antennas are pulled apart
_WAIT_SECONDS = 0.1
_PLACES_CHECKED = 16


class _Cursor:
    def __init__(self, track: Track) -> None:
        self.track = track
        self._starts = [segment.index_ for segment in track.segments]

    def span(self, index: int, wanted: int) -> Tuple[bool, int]:
        """Return whether the track has sample `index`, and for how many samples that stays so."""
        following = bisect.bisect_right(self._starts, index)
        if following:
            segment = self.track.segments[following - 1]
            if index < segment.index_ + segment.samples:
                return True, segment.index_ + segment.samples - index
        return False, self._starts[following] - index if following < len(self._starts) else ENDLESS

    def offset(self, index: int) -> int:
        segment: Segment = self.track.segments[bisect.bisect_right(self._starts, index) - 1]
        return segment.offset + (index - segment.index_) * self.track.frame_size

    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Not all have a file of their own."""


class _DatasetCursor(_Cursor):
    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        assert self.track.dataset
        for output, row in zip(outputs, self.track.dataset(self.offset(index) // self.track.frame_size,
                                                           count)):
            output[:count] = row


class _FileCursor(_Cursor):
    def __init__(self, track: Track) -> None:
        super().__init__(track)
        self.file = io.FileIO(track.path)
        self._buffer = memoryview(bytearray(_CHUNK_BYTES))

    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        size = self.track.frame_size
        has_floats = self.track.format.part == np.float32
        # If that fails, the plain way below finds out why.
        if has_floats and native.read_floats(self.file.fileno(), self.offset(index), count, outputs):
            return
        self.file.seek(self.offset(index))
        for position in range(0, count, _CHUNK_BYTES // size):
            data = self._buffer[:min(count - position, _CHUNK_BYTES // size) * size]
            if self.file.readinto(data) != len(data):
                raise OSError(f"{self.track.name} became shorter while it was being read")
            native.deinterleave(self.track.format.decode(data), outputs, position)

    def close(self) -> None:
        self.file.close()


class _StreamCursor(_FileCursor):
    """A pipe. It never waits for long, so that a flowgraph can be stopped."""

    def __init__(self, track: Track, warn: Callable[[str], None]) -> None:
        self.track = track
        self.file = io.FileIO(os.dup(0) if track.path == STANDARD_INPUT
                              else os.open(track.path, os.O_RDONLY | os.O_NONBLOCK))
        self._warn = warn
        self._waiting = bytearray()
        self._index = 0  # of the first sample waiting
        self._ended = False
        self._head = b""

    def span(self, index: int, wanted: int) -> Tuple[bool, int]:
        size = self.track.frame_size
        while True:
            passed = min(index - self._index, len(self._waiting) // size)
            del self._waiting[:passed * size]
            self._index += passed
            ready = len(self._waiting) // size
            wait = 0 if ready else _WAIT_SECONDS
            if self._ended or ready >= wanted or not select.select([self.file], [], [], wait)[0]:
                return (False, ENDLESS) if self._ended and not ready else (True, ready)
            data = self.file.read(_CHUNK_BYTES)
            self._waiting += data or b""
            self._ended = data == b""
            self._check_head(data or b"")
            if self._ended and len(self._waiting) % size:
                self._warn(
                    f"{self.track.name} ends inside a sample; {len(self._waiting) % size} bytes are left out")

    def _check_head(self, data: bytes) -> None:
        if len(self._head) < HEAD_BYTES:
            self._head += data
            for check in self.track.head_checks if len(self._head) >= HEAD_BYTES or self._ended else ():
                check(self._head)

    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        data = memoryview(self._waiting[:count * self.track.frame_size])
        native.deinterleave(self.track.format.decode(data), outputs, 0)


class _RetuningCursor(_Cursor):
    """Holds the stretch of the capture that the filter reaches, with zeros where that has no samples."""

    def __init__(self, track: Track, retuning: Retuning, retuner: Any, warn: Callable[[str], None]) -> None:
        super().__init__(track)
        self._capture, self._ratio = _open_cursor(retuning.capture, None, warn), retuning.ratio
        self._retuner = retuner
        self._held = np.zeros((track.channels, 0), np.complex64)
        self._first, self._end = 0, ENDLESS  # of what is held; and of the capture, once that is known

    def _hold(self, index: int, count: int) -> int:
        """Return where the samples end that a pipe has given so far."""
        low, high = self._retuner.reach(index, count)
        pieces = [self._held[:, low - self._first if low >= self._first else self._held.shape[1]:]]
        position = low + pieces[0].shape[1]
        while position < high:
            present, length = self._capture.span(position, high - position) if position >= 0 else (
                False, -position)
            if not length:
                break
            if not present and length == ENDLESS:
                self._end = min(self._end, position)
            pieces.append(np.zeros((self.track.channels, min(length, high - position)), np.complex64))
            if present:
                self._capture.read(position, pieces[-1].shape[1], list(pieces[-1]))
                with np.errstate(all="ignore"):
                    pieces[-1] -= 0 if self.track.dc is None else self.track.dc
            position += pieces[-1].shape[1]
        self._held, self._first = np.hstack(pieces), low
        return int(position)

    def span(self, index: int, wanted: int) -> Tuple[bool, int]:
        most = int(_CHUNK_BYTES / self._ratio / self.track.channels)
        if not self.track.is_stream:
            present, length = super().span(index, wanted)
            return present, min(length, most) if present else length
        ready = self._hold(index, min(wanted, most)) - self._retuner.reach(index, 1)[1]
        left = math.ceil(self._end / self._ratio) - index
        return (True, max(0, min(left, math.floor(ready / self._ratio)))) if left > 0 else (False, ENDLESS)

    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        self._hold(index, count)
        self._retuner.retune(self._held, self._first, index, count, outputs)

    def close(self) -> None:
        self._capture.close()


def _open_cursor(track: Track, retuner: Any, warn: Callable[[str], None]) -> _Cursor:
    if track.retuning:
        return _RetuningCursor(track, track.retuning, retuner, warn)
    if track.dataset:
        return _DatasetCursor(track)
    return _StreamCursor(track, warn) if track.is_stream else _FileCursor(track)


class _SlippedCursor(_Cursor):
    """Some neighbouring antennas of a track, which have lost the same samples."""

    def __init__(self, cursor: _Cursor, antennas: slice, losses: Sequence[Tuple[int, int]]) -> None:
        """Each loss is an index and a count."""
        self.track = replace(cursor.track, channels=antennas.stop - antennas.start)
        self._cursor, self._antennas, self._losses = cursor, antennas, losses

    def _source(self, index: int) -> Tuple[Optional[int], int]:
        """Return the track's own index, or None within a loss; and for how many samples that goes on."""
        lost = 0
        for first, count in self._losses:
            if index < first + count:
                return (index - lost, first - index) if index < first else (None, first + count - index)
            lost += count
        return index - lost, ENDLESS

    def span(self, index: int, wanted: int) -> Tuple[bool, int]:
        source, length = self._source(index)
        present, own_length = (False, length) if source is None else self._cursor.span(source, wanted)
        return present, min(length, own_length)

    def read(self, index: int, count: int, outputs: Sequence[Samples]) -> None:
        rows: List[Samples] = [np.empty(count, np.complex64)] * self._cursor.track.channels
        rows[self._antennas] = outputs
        self._cursor.read(self._source(index)[0] or 0, count, rows)

    def close(self) -> None:
        self._cursor.close()


def _open_cursors(recording: Recording, warn: Callable[[str], None]) -> Iterator[_Cursor]:
    retuning = recording.tracks[0].retuning  # all have the same
    retuner = retuning and native.Retuner(retuning.ratio, retuning.offset)
    first = 0
    for track in recording.tracks:
        losses = [[(slip.index_, slip.lost[antenna]) for slip in recording.slips if slip.lost[antenna]]
                  for antenna in range(first, first + track.channels)]
        first += track.channels
        if not any(losses):
            yield _open_cursor(track, retuner, warn)
            continue
        for own, group in itertools.groupby(range(track.channels), losses.__getitem__):
            run = list(group)
            yield _SlippedCursor(_open_cursor(track, retuner, warn), slice(run[0], run[-1] + 1), own)


class Reader:
    """Gaps in all antennas are skipped. Where only some lack samples, those give zeros."""

    def __init__(self, recording: Recording, first: int = 0, end: int = ENDLESS,
                 warn: Callable[[str], None] = lambda message: None) -> None:
        self.index = first  # of the next sample
        self._end = min(end, recording.end) if recording.slips else end
        self._antennas = recording.antennas
        self._cursors = list(_open_cursors(recording, warn))

    def close(self) -> None:
        for cursor in self._cursors:
            cursor.close()

    def read(self, outputs: Sequence[Samples]) -> Optional[int]:
        """Fill the start of an array per antenna, with samples that end just before `index`.

        Return how many, which is 0 if a pipe has none yet; or None at the end.
        """
        while self.index < self._end:
            spans = [cursor.span(self.index, len(outputs[0])) for cursor in self._cursors]
            count = min(self._end - self.index, *(length for _, length in spans))
            if any(present for present, _ in spans):
                break
            self.index += count
        else:
            return None
        count = min(count, len(outputs[0]))
        for cursor, (present, _) in zip(self._cursors, spans):
            own, outputs = outputs[:cursor.track.channels], outputs[cursor.track.channels:]
            if present and count:
                cursor.read(self.index, count, own)
            else:
                for output in own:
                    output[:count] = 0
        self.index += count
        return count

    def take(self, first: int, count: int) -> Samples:
        """Return up to `count` samples [antennas, count] of a recording on disk."""
        samples = np.zeros((self._antennas, count), np.complex64)
        self.index, filled = first, 0
        while filled < count and (more := self.read(list(samples[:, filled:]))):
            filled += more
        return samples[:, :filled]


def excerpt(recording: Recording, first: int, count: int, end: int = ENDLESS) -> Samples:
    with contextlib.closing(Reader(recording, first, end)) as reader:
        return reader.take(first, count)


def is_misread(track: Track) -> bool:
    """Whether a track on disk has something other than the floats that it is read as."""
    if track.dataset or track.retuning:
        return False
    recording = Recording([track])
    places = range(0, track.end, max(track.end // _PLACES_CHECKED, HEAD_BYTES))
    return are_misread(b"".join(excerpt(recording, first, HEAD_BYTES).tobytes() for first in places),
                       parse_format("cf32"))
