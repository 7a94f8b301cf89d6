# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes one SigMF recording with its antennas interleaved. It opens at every moment."""
import io
import json
import os
import time
from typing import Any, Dict, List, Optional, Sequence

import numpy as np

from .._native import native
from . import sigmf
from .formats import parse_format
from .reader import Samples

_CHUNK_BYTES = 1 << 18


def files_of(name: str) -> List[str]:
    """The metadata file and the data file."""
    return [sigmf.base_name(name) + suffix for suffix in (sigmf.META, sigmf.DATA)]


class SampleWriter:
    """Raw interleaved samples."""

    def __init__(self, file: io.FileIO, antennas: int, format: str) -> None:
        self.samples = 0
        self.limited_values = 0
        self._file = file
        self._format = parse_format(format)
        self._rows = np.empty((_CHUNK_BYTES // 8 // antennas, antennas), np.complex64)

    def _encode(self, rows: Samples) -> memoryview:
        values = rows.view(np.float32).ravel()
        if self._format.name == "ci16":
            self.limited_values += int(np.count_nonzero(~(abs(values) <= 1)))
            values = (np.nan_to_num(values).clip(-1, 1) * 32767).round().astype("<i2")
        return values.data.cast("B")

    def write(self, inputs: Sequence[Samples]) -> None:
        for first in range(0, len(inputs[0]), len(self._rows)):
            rows = self._rows[:len(inputs[0]) - first]
            native.interleave(inputs, first, rows)
            data = self._encode(rows)
            while data:
                data = data[self._file.write(data):]
            self.samples += len(rows)

    def note_gap(self, position: int, index: int) -> None:
        """The sample at `position` in the file is sample `index` of the radio's."""

    def flush(self) -> None:
        """Leave the files in order; writing may go on afterwards."""


class SigmfWriter(SampleWriter):
    def __init__(self, name: str, antennas: int, format: str, sample_rate: float,
                 frequency: Optional[float], fields: Dict[str, Any]) -> None:
        self._meta_path, data_path = files_of(name)
        super().__init__(io.FileIO(data_path, "w"), antennas, format)
        self._header = {
            "core:datatype": f"{self._format.name}_le", "core:version": "1.2.5",
            "core:num_channels": antennas, "core:sample_rate": sample_rate,
            "core:recorder": f"gr-stbc {native.version()}",
            "core:extensions": [{"name": "stbc", "version": "1.0.0", "optional": True}], **fields}
        self._tuning = {} if frequency is None else {"core:frequency": frequency}
        self._captures: List[Dict[str, Any]] = [{"core:sample_start": 0, **self._tuning}]

        self._saved_captures = 0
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
        self._saved_captures = len(self._captures)
        self._saved_at = time.monotonic()

    def note_gap(self, position: int, index: int) -> None:
        self._captures[0].setdefault("core:global_index", 0)
        self._captures.append({"core:sample_start": position, "core:global_index": index, **self._tuning})

    def write(self, inputs: Sequence[Samples]) -> None:
        super().write(inputs)
        if len(self._captures) > self._saved_captures and time.monotonic() > self._saved_at + 1:
            self._save()

    def flush(self) -> None:
        # A full disk may have taken part of a sample.
        rest = self._file.tell() % (self._format.size * self._rows.shape[1]) if self._file.seekable() else 0
        if rest:
            self._file.truncate(self._file.seek(-rest, os.SEEK_CUR))
        if len(self._captures) > self._saved_captures:
            self._save()
