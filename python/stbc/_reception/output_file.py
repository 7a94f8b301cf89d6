# SPDX-License-Identifier: GPL-3.0-or-later
"""The received file as it is being written, whether that is a file, a pipe or nothing."""
import contextlib
import tempfile
from typing import IO, Optional

_CHUNK_BYTES = 1 << 20
_MAX_COPY_BYTES = 256 << 20


class OutputFile:
    """What cannot be read back from the output itself is also kept in a temporary file, up to 256 MiB.

    Packets that overlap are compared with it, so that two files with one stream id are never mixed.
    """

    def __init__(self, file: Optional[IO[bytes]], in_order: bool) -> None:
        self.position = 0
        self.seekable = file is None or (file.seekable() and not in_order)
        self._file = file
        self._copy: Optional[IO[bytes]] = None
        self._readable = bool(file and self.seekable and file.readable())
        if not self._readable:
            with contextlib.suppress(OSError):
                self._copy = tempfile.TemporaryFile()

    def _write_zeros(self, count: int) -> None:
        for done in range(0, count, _CHUNK_BYTES):
            if self._file:
                self._file.write(bytes(min(_CHUNK_BYTES, count - done)))

    def write(self, offset: int, data: bytes) -> None:
        """Unless it is seekable, `offset` must not be before `position`."""
        if self._file and offset != self.position and self.seekable:
            self._file.seek(offset)
        if not self.seekable:
            self._write_zeros(offset - self.position)
        if self._file:
            self._file.write(data)
        self.position = offset + len(data)
        try:
            if self._copy and self.position <= _MAX_COPY_BYTES:
                if self._copy.tell() != offset:
                    self._copy.seek(offset)
                self._copy.write(data)
        except OSError:
            self.close()  # the reception matters more than the copy

    def differs(self, offset: int, data: bytes) -> bool:
        """Whether other bytes are known to have been written there."""
        source = self._file if self._readable else self._copy
        if not source or not data or (source is self._copy and offset + len(data) > _MAX_COPY_BYTES):
            return False
        source.seek(offset)
        if self._readable:
            self.position = offset + len(data)
        return source.read(len(data)) != data

    def erase(self, start: int, end: int, is_last: bool) -> None:
        if self._file:
            self._file.seek(start)
            self._write_zeros(end - start)
            self.position = end
            if is_last and self._readable:
                self._file.truncate(start)

    def close(self) -> None:
        copy, self._copy = self._copy, None
        with contextlib.suppress(OSError):
            if copy:
                copy.close()
