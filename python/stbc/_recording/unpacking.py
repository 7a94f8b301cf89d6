# SPDX-License-Identifier: GPL-3.0-or-later
"""Compressed files and text cannot be read in place. They go into a temporary file, within limits."""
import bz2
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from typing import IO, Any, Dict, Optional, Tuple

from . import signatures
from .model import Recording, file_size

# Noise hardly compresses, and even a transmitter's output with long pauses by less than this.
MAX_RATIO = 200
ALWAYS_ALLOWED_BYTES = 1 << 28
DAMAGE = (OSError, EOFError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_OPENERS: Dict[Optional[str], Any] = {signatures.GZIP: gzip.open, signatures.XZ: lzma.open,
                                      signatures.BZIP2: bz2.open}
_SUFFIXES = (".gz", ".xz", ".bz2")
_CHUNK_BYTES = 1 << 20


class Scratch(str):
    """The path of a temporary file, which holds what is made from `source` and goes with this object.

    The file has no name on disk. In a message, repr() gives the name that the user knows.
    """

    file: IO[bytes]
    source: str
    _limit: int

    def __new__(cls, source: str) -> "Scratch":
        file = tempfile.TemporaryFile(prefix="gr_stbc_")
        self = super().__new__(cls, f"/dev/fd/{file.fileno()}")
        self.file, self.source = file, source.source if isinstance(source, Scratch) else source
        self._limit = min(max(MAX_RATIO * file_size(self.source), ALWAYS_ALLOWED_BYTES),
                          shutil.disk_usage(tempfile.gettempdir()).free // 2)
        return self

    def __repr__(self) -> str:
        return repr(self.source)

    def reserve(self, size: int) -> None:
        if self.file.tell() + size > self._limit:
            raise ValueError(f"{self!r} unpacks to more than {self._limit} bytes; allowed: "
                             f"{MAX_RATIO} times its size or 256 MiB, and half the free space in "
                             f"{tempfile.gettempdir()!r}. Unpack it yourself")

    def write(self, data: bytes) -> None:
        self.reserve(len(data))
        self.file.write(data)
        self.file.flush()

    def append(self, stream: Any) -> Tuple[int, int]:
        """Return the offset and the size."""
        offset = self.file.seek(0, os.SEEK_END)
        while chunk := stream.read1(_CHUNK_BYTES):
            self.write(chunk)
        return offset, self.file.tell() - offset


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def plain_name(name: str) -> str:
    """Without the suffix of a compressed file."""
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in _SUFFIXES else name


def stored_name(name: str) -> str:
    """That of the compressed file, if only that exists."""
    return next(filter(os.path.exists, (name + suffix for suffix in ("", *_SUFFIXES))), name)


def unpacked(path: str, recording: Recording) -> str:
    """Return a path that has a compressed file's contents; for any other file, its own."""
    kind = signatures.container_of(signatures.head_of(path))
    if kind not in _OPENERS:
        return path

    def unpack() -> Tuple[Scratch, bool]:
        scratch = Scratch(path)
        try:
            with _OPENERS[kind](path) as stream:
                scratch.append(stream)
        except DAMAGE as error:
            if isinstance(error, EOFError) and scratch.file.tell():
                return scratch, True
            raise ValueError(f"{path!r} is compressed with {kind}, and cannot be unpacked: {error}") from None
        return scratch, False

    scratch, is_cut = recording.once(("unpacked", path), unpack)
    if is_cut and path not in recording.files:
        recording.warnings.append(f"{path!r} is cut short; the {file_size(scratch)} bytes that could be "
                                  "unpacked are read")
    recording.files.append(path)
    return scratch
