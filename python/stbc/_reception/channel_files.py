# SPDX-License-Identifier: GPL-3.0-or-later
"""`rx --channels`: the channel estimates as .npy, or with their axes and scaling as .npz, .mat or .h5."""
import importlib.util
import os
import struct
import tempfile
from array import array
from collections import defaultdict
from typing import IO, Any, Dict, Optional, Sequence

import numpy as np
import pmt

from .._blocks.python_block import SyncBlock
from .._native import native
from .._recording.model import Samples

_LIBRARIES = {".npz": "numpy", ".mat": "scipy", ".h5": "h5py", ".hdf5": "h5py"}
_HEADER_BYTES = 128
_MAX_MATLAB_BYTES = 2**31 - 2**10  # of a variable, before version 7.3
# The file's name for each of a report's figures.
_FIGURES = {"time": "time", "gain": "channel_gain", "delay": "channel_delay", "phase": "channel_phase",
            "noise_variance": "channel_noise", "carrier_offset": "carrier_offset_hz",
            "clock_offset_ppm": "clock_offset_ppm", "snr_db": "snr_db", "packets_good": "packets_good",
            "packets_bad": "packets_bad", "stream_id": "stream_id"}
_PER_ANTENNA = "gain", "snr_db"


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def is_self_contained(name: str) -> bool:
    return _suffix(name) in _LIBRARIES


def check_library(name: str) -> None:
    library = _LIBRARIES.get(_suffix(name))
    if library and not importlib.util.find_spec(library):
        raise ValueError(f"channels is {name!r}; to write it, install the package python3-{library}")


class ChannelWriter(SyncBlock):
    """Writes a .npy file [burst, subcarrier, rx, tx], whose header is right after every write.

    For the other formats that is a temporary file, which finish() converts.
    """

    def __init__(self, name: str, file: IO[bytes], subcarriers: int, rx: int, tx: int) -> None:
        super().__init__("stbc_channel_writer", [np.complex64], None)
        self._name, self._target = name, file
        self._file: IO[bytes] = (tempfile.TemporaryFile(dir=os.path.dirname(name) or ".")
                                 if is_self_contained(name) else file)
        self._shape = (subcarriers, rx, tx)
        self._values = 0
        self._figures: Dict[str, "array[float]"] = defaultdict(lambda: array("d"))
        self._write_header()

    def _bursts(self) -> int:
        return self._values // int(np.prod(self._shape))

    def _write_header(self) -> None:
        text = f"{{'descr': '<c8', 'fortran_order': False, 'shape': {(self._bursts(), *self._shape)}}}"
        text = text.ljust(_HEADER_BYTES - 11) + "\n"
        self._file.seek(0)
        self._file.write(b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text.encode())
        self._file.seek(0, 2)

    def work(self, input_items: Sequence[Samples], output_items: Any) -> int:
        count = len(input_items[0])
        self._file.write(input_items[0].data)
        self._values += count
        self._write_header()
        if self._file is not self._target:
            for tag in self.get_tags_in_window(0, 0, count, pmt.intern("burst")):
                report = native.to_python(tag.value)
                for name, key in _FIGURES.items():
                    self._figures[name].extend(np.atleast_1d(report.get(key, -1)))
        return count

    def _save(self, contents: Dict[str, Any]) -> None:
        if _suffix(self._name) == ".npz":
            np.savez(self._target, **contents)
        elif _suffix(self._name) == ".mat":
            if contents["h"].nbytes > _MAX_MATLAB_BYTES:
                raise ValueError(f"channels is {self._name!r}; allowed for over 2 GiB of estimates: .h5 or "
                                 ".npz")
            from scipy.io import savemat
            savemat(self._target, contents, oned_as="column")
        else:
            import h5py
            with h5py.File(self._target, "w") as file:
                file.update(contents)

    def finish(self, origin: Optional[float], **constants: Any) -> None:
        """`origin` is the report's time that becomes 0."""
        if self._file is self._target:
            return
        with self._file:
            self._file.flush()
            bursts, rx = self._bursts(), self._shape[1]
            contents = {name: np.reshape(self._figures[name],
                                         (-1, rx) if name in _PER_ANTENNA else -1)[:bursts]
                        for name in _FIGURES}
            contents["time"] = contents["time"] - (origin or 0)
            h = (np.memmap(self._file, np.complex64, "r", _HEADER_BYTES, (bursts, *self._shape)) if bursts
                 else np.empty((0, *self._shape), np.complex64))
            self._save({"h": h, **contents, **constants})
