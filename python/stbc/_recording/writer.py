# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes one SigMF recording with its antennas interleaved. It opens at every moment."""
import json
import os
from dataclasses import dataclass
from typing import IO, Any, Dict, List, Optional, Sequence, Tuple

from .._native import native
from . import sigmf
from .formats import DEFAULT_FORMAT, SampleFormat, format_of_file, parse_format
from .outputs import STANDARD_OUTPUT, is_stream, misnamed, open_output, output_name


@dataclass(frozen=True)
class Output:
    data: str
    metadata: Optional[str]
    format: SampleFormat
    warning: str = ""

    @property
    def files(self) -> List[str]:
        return [self.metadata, self.data] if self.metadata else [self.data]

    def __str__(self) -> str:
        if self.data == STANDARD_OUTPUT:
            return "standard output"
        return repr(self.metadata if self.data.endswith(sigmf.DATA) and self.metadata else self.data)


def plan_output(name: str, format: Optional[str] = None) -> Output:
    """A name whose extension is a sample format is the data file itself, with metadata beside it."""
    name, named = output_name(name), format_of_file(name)
    chosen = parse_format(format) if format else named or parse_format(DEFAULT_FORMAT)
    if is_stream(name):
        return Output(name, None, chosen)
    if chosen == named:
        return Output(name, name + sigmf.META, chosen)
    base = sigmf.base_name(name)
    warning = (f"{name!r} is written as a SigMF recording of {chosen.name} samples, {base + sigmf.META!r}, "
               "whatever its extension says" if named or misnamed(name, "SigMF", "SigMF") else "")
    return Output(base + sigmf.DATA, base + sigmf.META, chosen, warning)


class RawFile:
    """Interleaved samples, which others write to its descriptor."""

    def __init__(self, output: Output, antennas: int) -> None:
        self.file: IO[bytes] = open_output(output.data, "wb", buffering=0)
        self._frame_size = output.format.size * antennas

    def note_gaps(self, gaps: Sequence[Tuple[int, int]]) -> None:
        """Each says that the sample at a position in the file has another index at the radio."""

    def finish(self) -> None:
        """Leave the files in order; writing may go on afterwards."""


class SigmfFile(RawFile):
    def __init__(self, output: Output, antennas: int, frequency: Optional[float],
                 fields: Dict[str, Any]) -> None:
        super().__init__(output, antennas)
        self._meta_path = str(output.metadata)
        self._header = {
            "core:datatype": output.format.datatype, "core:version": "1.2.5", "core:num_channels": antennas,
            **({} if output.data.endswith(sigmf.DATA) else {"core:dataset": os.path.basename(output.data)}),
            "core:recorder": f"gr-stbc {native.version()}",
            "core:extensions": [{"name": "stbc", "version": "1.0.0", "optional": True}], **fields}
        self._tuning = {} if frequency is None else {"core:frequency": frequency}
        self._captures: List[Dict[str, Any]] = [{"core:sample_start": 0, **self._tuning}]
        self._save()

    def _save(self) -> None:
        """Replace the metadata whole, so that a full disk leaves the one before."""
        partial = f"{self._meta_path}.{os.getpid()}.partial"
        try:
            with open(partial, "w", encoding="ascii") as file:
                json.dump({"global": self._header, "captures": self._captures, "annotations": []}, file,
                          indent=2)
            os.replace(partial, self._meta_path)
        finally:
            if os.path.exists(partial):
                os.remove(partial)

    def note_gaps(self, gaps: Sequence[Tuple[int, int]]) -> None:
        if gaps:
            self._captures[0].setdefault("core:global_index", 0)
            self._captures += [{"core:sample_start": position, "core:global_index": index, **self._tuning}
                               for position, index in gaps]
            self._save()

    def finish(self) -> None:
        # A full disk may have taken part of a sample.
        rest = self.file.tell() % self._frame_size if self.file.seekable() else 0
        if rest:
            self.file.truncate(self.file.seek(-rest, os.SEEK_CUR))


def create_files(output: Output, antennas: int, frequency: Optional[float],
                 fields: Dict[str, Any]) -> RawFile:
    """`fields` go into the metadata's global object."""
    return SigmfFile(output, antennas, frequency, fields) if output.metadata else RawFile(output, antennas)
