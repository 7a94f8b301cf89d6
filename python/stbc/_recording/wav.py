# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads IQ WAV files: RIFF, RIFX, RF64, BW64 and Wave64.

Recorders that are killed, or that pass 4 GiB, leave a wrong length in the header. Audio libraries believe it.
"""
import re
import struct
from typing import IO, Dict, Iterator, Optional, Tuple

from .model import Overrides, Recording, file_size
from .packed import Encoding, packed_track

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xfffe
_ENCODINGS = {(_PCM, 1): "u", (_PCM, 2): "i", (_PCM, 3): "i", (_PCM, 4): "i", (_FLOAT, 4): "f",
              (_FLOAT, 8): "f"}
_MAX_CHUNKS, _MAX_CHUNK_BYTES = 1000, 1 << 16
_WRAP = 1 << 32  # of a RIFF length


class _Chunks:
    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size
        mark = file.read(4)
        self.order = ">" if mark == b"RIFX" else "<"
        # Wave64 has longer names and lengths, counts the chunk's header, and aligns to 8 bytes.
        is_wave64 = mark == b"riff"
        self._header = struct.Struct("<4s12xQ" if is_wave64 else f"{self.order}4sI")
        self.first, self._counted, self._alignment = (40, 24, 8) if is_wave64 else (12, 0, 2)

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(min(size, _MAX_CHUNK_BYTES))

    def _aligned(self, offset: int) -> int:
        return offset + -offset % self._alignment

    def walk(self, offset: int) -> Iterator[Tuple[bytes, int, int]]:
        """Yield each chunk's name, and the offset and the stated size of its contents."""
        for _ in range(_MAX_CHUNKS):
            offset = self._aligned(offset)
            if offset + self._header.size > self._size:
                return
            name, size = self._header.unpack(self.read(offset, self._header.size))
            offset, size = offset + self._header.size, max(size - self._counted, 0)
            yield name, offset, size
            offset += size

    def fill_the_rest(self, offset: int) -> bool:
        """Whether the file has nothing but chunks from here on."""
        for name, first, size in self.walk(offset):
            if not re.fullmatch(rb"[\w ]{4}", name):
                return False
            offset = first + size
        return offset <= self._size <= self._aligned(offset)


def _encoding(path: str, fmt: bytes, order: str) -> Tuple[Encoding, int, int]:
    """Return it, the antennas and the sample rate."""
    tag, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
    if tag == _EXTENSIBLE and len(fmt) >= 28:
        tag, = struct.unpack_from(f"{order}I", fmt, 24)
    if channels % 2 or not channels:
        raise ValueError(f"{path!r} is a WAV file of {channels} real-valued channels; allowed: an even "
                         "number, which are I and Q of each antenna")
    size = max(frame // channels, -(-bits // 8))
    if (tag, size) not in _ENCODINGS:
        raise ValueError(f"{path!r} is a WAV file with encoding {tag} in {bits} bits; allowed: integers of "
                         "8 to 32 bits, or floats")
    return Encoding(_ENCODINGS[tag, size], size, order), channels // 2, rate


def _tuning(auxi: bytes) -> Tuple[Optional[int], Optional[int]]:
    """The centre and the rate. SDR Console writes XML; the others write two times and then numbers."""
    text = auxi.replace(b"\0", b"")
    if re.match(rb".{0,3}<\?xml", text, re.DOTALL):
        centre, rate = (re.search(rb'\b%s="(\d{1,12})' % key, text)
                        for key in (b"RadioCenterFreq", b"SampleRate"))
        return int(centre[1]) if centre else None, int(rate[1]) if rate else None
    return int.from_bytes(auxi[32:36], "little"), int.from_bytes(auxi[36:40], "little")


def _true_size(chunks: _Chunks, offset: int, stated: int, present: int) -> int:
    """Of the samples: they end where the file does, or where its last chunks begin."""
    if stated > present or chunks.fill_the_rest(offset + stated):
        return min(stated, present)
    unwrapped = stated + (present - stated) // _WRAP * _WRAP
    return unwrapped if chunks.fill_the_rest(offset + unwrapped) else present


def read_wav(path: str, overrides: Overrides, recording: Recording) -> None:
    total = file_size(path)
    with open(path, "rb") as file:
        chunks = _Chunks(file, total)
        found: Dict[bytes, bytes] = {}
        name = b""
        for name, offset, stated in chunks.walk(chunks.first):
            if name == b"data":
                break
            found[name] = chunks.read(offset, stated)
        if name != b"data":
            raise ValueError(f"{path!r} is a WAV file that cannot be read: it has no data chunk")
        if stated == _WRAP - 1 and len(found.get(b"ds64", b"")) >= 16:
            stated, = struct.unpack_from("<Q", found[b"ds64"], 8)
        size = _true_size(chunks, offset, stated, total - offset)
        found.update((name, chunks.read(*place)) for name, *place in chunks.walk(offset + size))
    if len(found.get(b"fmt ", b"")) < 16:
        raise ValueError(f"{path!r} is a WAV file that cannot be read: it has no format chunk")
    encoding, antennas, rate = _encoding(path, found[b"fmt "], chunks.order)
    # The rate in auxi may be the converter's, before decimation.
    centre, auxi_rate = _tuning(found.get(b"auxi", b""))
    track = packed_track(path, offset, size, encoding, antennas, form="WAV", frequency=centre or None,
                         sample_rate=overrides.sample_rate or rate or auxi_rate or None)
    if size != stated:
        counted = stated // (2 * encoding.size * antennas)
        recording.warnings.append(
            f"{path!r} is {'longer than' if size > stated else 'not as long as'} its header says: it has "
            f"{track.end} samples, and not {counted}. All of them are read")
    recording.files.append(path)
    recording.tracks.append(track)
