# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a SigMF recording's files are: in folders, in a tar archive, or in a zip archive."""
import io
import os
import posixpath
import tarfile
import zipfile
from typing import Any, Dict, List, NamedTuple, Optional

from .model import Recording, file_size
from .unpacking import DAMAGE, Scratch, stored_name, unpacked

MAX_METADATA_BYTES = 16 << 20
MAX_MEMBERS = 10_000


class Extent(NamedTuple):
    path: str
    offset: int
    size: int


class Folders:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording

    def locate(self, name: str, role: str) -> Extent:
        """A file that is missing may be there compressed."""
        path = name if os.path.exists(name) else unpacked(stored_name(name), self._recording)
        self._recording.files.append(path)
        return Extent(path, 0, file_size(path, role))

    def beside(self, name: str, other: str) -> str:
        """Only the last part of `other` counts, so metadata cannot lead out of its folder."""
        return os.path.join(os.path.dirname(name), other.replace("\\", "/").rpartition("/")[2])

    def read(self, name: str) -> bytes:
        extent = self.locate(name, "metadata file")
        if extent.size > MAX_METADATA_BYTES:
            raise ValueError(f"{name!r} has {extent.size} bytes of metadata; allowed: 16 MiB")
        with open(extent.path, "rb") as file:
            file.seek(extent.offset)
            return file.read(extent.size)


class _HeaderFile(io.FileIO):
    """tarfile reads as much as a header asks for; this bounds the total."""

    budget = MAX_METADATA_BYTES + MAX_MEMBERS * 1536

    def read(self, size: Optional[int] = -1) -> Any:
        if size is None or not 0 <= size <= self.budget:
            raise tarfile.ReadError("its headers are larger than the 30 MiB allowed")
        self.budget -= size
        return super().read(size)


class Archive(Folders):
    def __init__(self, path: str) -> None:
        self.path = path
        self.members: Dict[str, Extent] = {}

    def named(self, suffix: str) -> List[str]:
        # macOS adds a file of attributes, "._NAME", beside each.
        return [name for name in self.members
                if name.lower().endswith(suffix) and not posixpath.basename(name).startswith("._")]

    def locate(self, name: str, role: str) -> Extent:
        if name not in self.members:
            raise ValueError(f"the {role} {name!r} is missing from {self.path!r}, or is not a plain file")
        return self.members[name]

    def beside(self, name: str, other: str) -> str:
        """A collection is at the top, and its recordings may be in any folder."""
        wanted = posixpath.normpath(super().beside(name, other))
        alike = (member for member in self.members
                 if posixpath.basename(member) == posixpath.basename(wanted))
        return wanted if wanted in self.members else next(alike, wanted)


class Tar(Archive):
    """It is read in place."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        size = file_size(path, "archive")
        try:
            with _HeaderFile(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
                for count, member in enumerate(archive):
                    if count == MAX_MEMBERS:
                        raise tarfile.ReadError(f"it has more than the {MAX_MEMBERS} members allowed")
                    if member.isreg() and not member.issparse():
                        self.members[posixpath.normpath(member.name)] = Extent(
                            path, member.offset_data, max(0, min(member.size, size - member.offset_data)))
                    if member.offset_data + member.size > size:
                        break  # cut short; what is there may still do
        except (tarfile.TarError, ValueError, OverflowError, RecursionError, LookupError, OSError) as error:
            raise ValueError(f"{path!r} is not a tar archive that can be read: {error}") from None


class Zip(Archive):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        scratch = Scratch(path)
        try:
            with zipfile.ZipFile(path) as archive:
                members = [member for member in archive.infolist() if not member.is_dir()]
                if len(members) > MAX_MEMBERS:
                    raise zipfile.BadZipFile(f"it has more than the {MAX_MEMBERS} members allowed")
                scratch.reserve(sum(member.file_size for member in members))
                for member in members:
                    with archive.open(member) as stream:
                        self.members[posixpath.normpath(member.filename)] = Extent(scratch,
                                                                                   *scratch.append(stream))
        except DAMAGE + (LookupError,) as error:
            raise ValueError(f"{path!r} is a zip archive that cannot be unpacked: {error}") from None
