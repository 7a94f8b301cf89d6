# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a file together from the packets that arrived, and knows which did not."""
import bisect
from typing import Any, BinaryIO, Dict, List, Optional, Tuple

Range = Tuple[int, Optional[int]]  # first byte, and the end; None if that is unknown


class Assembly:
    """Follows one stream: the one asked for, or else the first. PDUs are written end to end."""

    def __init__(self, file: Optional[BinaryIO], most_bytes: int, stream_id: Optional[int] = None,
                 in_order: bool = False) -> None:
        self.stream_id = stream_id
        self.packets = 0
        self.size: Optional[int] = None
        self.is_pdus = False
        self.other_streams: Dict[int, int] = {}
        self.refused = 0  # packets beyond most_bytes or the end, or too late for a pipe
        self._file = file
        self._seekable = file is None or (file.seekable() and not in_order)
        self._position = 0
        self._most_bytes = most_bytes
        self._edges: List[int] = []  # of the ranges that arrived: start, end, start, end, ...

    def _write(self, offset: int, data: bytes) -> None:
        if self._file is None:
            return
        if offset != self._position and self._seekable:
            self._file.seek(offset)
        for position in () if self._seekable else range(self._position, offset, 1 << 20):
            self._file.write(bytes(min(1 << 20, offset - position)))
        self._file.write(data)
        self._position = offset + len(data)

    def add(self, metadata: Dict[str, Any], data: bytes) -> None:
        if not self.packets and self.stream_id in (None, metadata["stream_id"]):
            self.stream_id, self.is_pdus = metadata["stream_id"], metadata["is_pdu"]
        if (metadata["stream_id"], metadata["is_pdu"]) != (self.stream_id, self.is_pdus):
            self.other_streams[metadata["stream_id"]] = self.other_streams.get(metadata["stream_id"], 0) + 1
            return
        start = self._position if self.is_pdus else metadata["offset"]
        end = start + len(data)
        low, high = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, end)
        inside = bisect.bisect_right(self._edges, start)
        if data and inside % 2 and end <= self._edges[inside]:
            return  # sent again
        too_late = not self._seekable and start < self._position
        if too_late or end > (self._most_bytes if self.size is None else self.size):
            self.refused += 1
            return
        self._write(start, data)
        self._position = end
        if data:
            self._edges[low:high] = [start] * (low % 2 == 0) + [end] * (high % 2 == 0)
        self.packets += 1
        if metadata["ends"] and not self.is_pdus:
            self.size = end

    @property
    def byte_count(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    def missing(self, size: Optional[int] = None) -> List[Range]:
        """`size` is what the metadata says, in case the last packet did not arrive."""
        if self.is_pdus:
            return []
        last = self._edges[-1] if self._edges else 0
        size = self.size if self.size is not None else size if size and size > last else None
        gaps: List[Range] = list(zip([0, *self._edges[1::2]], [*self._edges[::2], size]))
        return [(start, end) for start, end in gaps if end is None or end > start]

    def is_whole(self) -> bool:
        return self.size is not None and len(self._edges) <= 2 and not self.missing()
