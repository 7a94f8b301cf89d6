# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a file together from the packets that arrived, and knows which did not."""
import bisect
import zlib
from collections import Counter
from dataclasses import dataclass
from typing import IO, Any, Dict, List, Optional, Tuple

from .output_file import OutputFile

Range = Tuple[int, Optional[int]]  # first byte, and the end; None if that is unknown


@dataclass
class _Run:
    """Bytes without a gap. The checks are the CRCs of the whole message up to each of its edges."""

    start: int
    end: int
    start_check: Optional[int]
    end_check: Optional[int]
    packets: int = 1


class Assembly:
    """Follows one stream: the one asked for, or else the first. PDUs are written end to end."""

    def __init__(self, file: Optional[IO[bytes]], max_bytes: int, stream_id: Optional[int] = None,
                 in_order: bool = False) -> None:
        self.stream_id = stream_id
        self.was_chosen = stream_id is not None
        self.size: Optional[int] = None
        self.is_pdus = False
        self.checked = True  # no packet was of format version 1
        self.other_streams: "Counter[int]" = Counter()
        self.foreign = 0  # packets of another message, under the same id
        self.refused = 0  # packets beyond max_bytes, or too late for a pipe
        self._output = OutputFile(file, in_order)
        self._max_bytes = max_bytes
        self._runs: List[_Run] = []
        self._starts: List[int] = []
        self._foreign_end: Optional[int] = None  # while packets of another message are coming

    def close(self) -> None:
        self._output.close()

    def _agreement(self, run: _Run, packet: _Run, data: bytes) -> Optional[bool]:
        """Whether a run and a packet that touch are of one message; None if nothing shows it."""
        first, end = max(run.start, packet.start), min(run.end, packet.end)
        if self._output.differs(first, data[first - packet.start:end - packet.start]):
            return False
        results = [zlib.crc32(data[:edge - packet.start], packet.start_check) == check
                   for edge, check in ((run.start, run.start_check), (run.end, run.end_check))
                   if check is not None and packet.start_check is not None
                   and packet.start <= edge <= packet.end]
        return all(results) if results else None

    def _touching(self, packet: _Run) -> slice:
        low = bisect.bisect_right(self._starts, packet.start)
        low -= low > 0 and self._runs[low - 1].end >= packet.start
        return slice(low, bisect.bisect_right(self._starts, packet.end))

    def _drop(self, run: _Run) -> None:
        index = self._runs.index(run)
        is_last = index == len(self._runs) - 1
        self._output.erase(self._runs[index - 1].end if index else 0, run.end, is_last)
        del self._runs[index], self._starts[index]
        self.size = None if is_last else self.size
        self.foreign += run.packets

    def _belongs(self, packet: _Run, data: bytes, ends: bool) -> bool:
        """Of two messages, the one that is known from its first byte on is kept."""
        verdicts = [(run, self._agreement(run, packet, data)) for run in self._runs[self._touching(packet)]]
        rivals = [run for run, verdict in verdicts if verdict is False]
        beyond = [run for run in self._runs if run.end > packet.end] if ends else []
        beyond += self._runs[-1:] if self.size is not None and packet.end > self.size else []
        rivals += [run for run in beyond if run not in rivals]
        proven = [run for run, verdict in verdicts if verdict]
        if not rivals:
            return bool(proven) or self._foreign_end is None or packet.start < self._foreign_end
        rooted = packet.start_check is not None and 0 in [packet.start, *(run.start for run in proven)]
        if not rooted or not self._output.seekable or any(run.start == 0 for run in rivals):
            return False
        for run in rivals:
            self._drop(run)
        return True

    def _place(self, packet: _Run, data: bytes) -> bool:
        touching = self._touching(packet)
        runs = self._runs[touching]
        if runs and runs[0].start <= packet.start and packet.end <= runs[0].end:
            return True  # sent again
        first_new = runs[0].end if runs and runs[0].start <= packet.start else packet.start
        if packet.end > self._max_bytes or (first_new < self._output.position and not self._output.seekable):
            self.refused += 1
            return False
        self._output.write(first_new, data[first_new - packet.start:])
        if runs and runs[0].start <= packet.start:
            packet.start, packet.start_check = runs[0].start, runs[0].start_check
        if runs and runs[-1].end > packet.end:
            packet.end, packet.end_check = runs[-1].end, runs[-1].end_check
        packet.packets += sum(run.packets for run in runs)
        self._runs[touching], self._starts[touching] = [packet], [packet.start]
        return True

    def go_on(self, metadata: Dict[str, Any], data: bytes, packets: int) -> bool:
        """The usual case, which is worth a short cut: packets that provably follow the last bytes.

        They must be of a checked byte stream, and not end it. Return False if they were not taken.
        """
        start, check = metadata["offset"], metadata["check"]
        if not (self._runs and metadata["stream_id"] == self.stream_id and not self.is_pdus
                and self.size is None
                and self._foreign_end is None and start + len(data) <= self._max_bytes
                and (start, check) == (self._runs[-1].end, self._runs[-1].end_check)):
            return False
        self._output.write(start, data)
        last = self._runs[-1]
        last.end, last.end_check, last.packets = start + len(data), zlib.crc32(data,
                                                                               check), last.packets + packets
        return True

    def _add_packet(self, metadata: Dict[str, Any], data: bytes) -> None:
        start, check = metadata["offset"], metadata.get("check")
        end = start + len(data)
        packet = _Run(start, end, check, None if check is None else zlib.crc32(data, check))
        if not self._belongs(packet, data, metadata["ends"]):
            self.foreign += 1
            self._foreign_end = end
            return
        self._foreign_end = None
        if self._place(packet, data) and metadata["ends"]:
            self.size = end

    def _add_pdu(self, data: bytes) -> None:
        if self.byte_count + len(data) > self._max_bytes:
            self.refused += 1
            return
        self._output.write(self.byte_count, data)
        self._runs = [_Run(0, self.byte_count + len(data), None, None, self.packets + 1)]

    def add(self, metadata: Dict[str, Any], data: bytes) -> bool:
        """Return whether it is of the stream that is followed."""
        if not self._runs and self.stream_id in (None, metadata["stream_id"]):
            self.stream_id, self.is_pdus = metadata["stream_id"], metadata["is_pdu"]
        if metadata["stream_id"] != self.stream_id:
            self.other_streams[metadata["stream_id"]] += 1
            return False
        self.checked &= metadata["version"] > 1
        if metadata["is_pdu"] != self.is_pdus:
            self.foreign += 1
        elif self.is_pdus:
            self._add_pdu(data)
        else:
            self._add_packet(metadata, data)
        return True

    @property
    def packets(self) -> int:
        return sum(run.packets for run in self._runs)

    @property
    def byte_count(self) -> int:
        return sum(run.end - run.start for run in self._runs)

    def missing(self, size: Optional[int] = None) -> List[Range]:
        """`size` is what the metadata says, in case the last packet did not arrive."""
        if self.is_pdus:
            return []
        last = self._runs[-1].end if self._runs else 0
        size = self.size if self.size is not None else size if size and size > last else None
        gaps: List[Range] = list(zip([0, *(run.end for run in self._runs)], [*self._starts, size]))
        return [(start, end) for start, end in gaps if end is None or end > start]

    def has_gaps(self) -> bool:
        """Before the last byte that has arrived."""
        return len(self._runs) > 1 or any(run.start for run in self._runs)

    def is_complete(self) -> bool:
        return self.size is not None and len(self._runs) == 1 and not self.missing()
