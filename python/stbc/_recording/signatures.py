# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells by its first bytes what a file is, and whether bytes can be the floats that they are read as."""
import json
import os
import re
import struct
from typing import Optional

import numpy as np

from .formats import SampleFormat
from .recorders import is_sdriq

HEAD_BYTES = 4096
WAV, SDRIQ, NPY, MATLAB, HDF5, TEXT = "WAV", "SDRangel", "NumPy", "MATLAB", "HDF5", "text"
GZIP, XZ, BZIP2, ZIP = "gzip", "xz", "bzip2", "zip"
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    WAV: rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11", NPY: rb"\x93NUMPY",
    MATLAB: rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)", GZIP: rb"\x1f\x8b\x08[\x00-\x1f]",
    XZ: rb"\xfd7zXZ\x00", ZIP: rb"PK(\x03\x04|\x05\x06)",
    BZIP2: rb"BZh\d1AY", "Zstandard": rb"\x28\xb5\x2f\xfd", "LZ4": rb"\x04\x22\x4d\x18",
    "7-Zip": rb"7z\xbc\xaf", "RAR": rb"Rar!\x1a", "FLAC": rb"fLaC", "Ogg": rb"OggS",
    "MP3": rb"ID3[\x02-\x04]",
    "AIFF": rb"FORM....AIF", "CAF": rb"caff\x00\x01", "Sun audio": rb"\.snd\x00", "RIFF": rb"RIFF",
    "Midas BLUE": rb"BLUE(EEEI|IEEE)", "NI TDMS": rb"TDSm", "Rohde & Schwarz waveform": rb"\{TYPE: ?SM",
    "pcap": rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(\xc3\xd4|\x3c\x4d)|\n\r\r\n",
    "Python pickle": rb"\x80[\x04\x05]\x95.{4}\x00{4}|\x80[\x02\x03]cnumpy", "Parquet": rb"PAR1",
    "Octave": rb"Octave-1-|# Created by Octave", "netCDF": rb"CDF[\x01\x02\x05]", "FITS": rb"SIMPLE  =",
    "PNG": rb"\x89PNG", "JPEG": rb"\xff\xd8\xff.{3}(JFIF|Exif)", "PDF": rb"%PDF-", "ELF": rb"\x7fELF"}
_EXTENSIONS = {".wav": WAV, ".rf64": WAV, ".w64": WAV, ".npy": NPY, ".mat": MATLAB, ".h5": HDF5,
               ".hdf5": HDF5, ".sdriq": SDRIQ,
               ".gz": GZIP, ".tgz": GZIP, ".xz": XZ, ".zip": ZIP, ".npz": ZIP, ".bz2": BZIP2,
               ".zst": "Zstandard"}
# The receiver takes gains from 1e-15 to 1e15. Integers that are read as floats lie beyond both ends.
_WILD_VALUE, _MAX_WILD_SHARE = 1e17, 0.04


def _is_matlab_4(head: bytes) -> bool:
    """It has no signature, but starts with a matrix's type, shape and name."""
    if len(head) < 22:
        return False
    kind, rows, columns, imaginary, length = struct.unpack("<5i", head[:20])
    return (0 <= kind <= 51 and min(rows, columns) > 0 and imaginary in (0, 1) and 1 < length <= 64
            and bool(re.fullmatch(rb"[A-Za-z]\w*\0", head[20:20 + length])))


def head_of(path: str) -> bytes:
    """Nothing for a pipe, whose bytes cannot be read twice."""
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(HEAD_BYTES)


def text_encoding(head: bytes) -> str:
    """Only titles go beyond ASCII, so UTF-8 also serves for the older encodings of one byte."""
    encoding = json.detect_encoding(head)
    return encoding if encoding in ("utf-16", "utf-32", "utf-8-sig") else "utf-8"


def _is_text(head: bytes) -> bool:
    """Weak samples of one unsigned byte have no control codes either, but they have no digits."""
    text = head.decode(text_encoding(head), "replace")
    if len(text) < 32 or re.search(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]", text):
        return False
    return bool(text.isascii() and re.search(r"[\r\n]", text)) or 4 * sum(map(str.isdigit, text)) > len(text)


def container_of(head: bytes) -> Optional[str]:
    """The name of the container that starts with these bytes, or None."""
    if any(head[start:].startswith(_HDF5_MARK) for start in (0, 512, 1024, 2048)):  # MATLAB 7.3 is one
        return HDF5
    if is_sdriq(head):
        return SDRIQ
    return next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL)),
                TEXT if _is_text(head) else MATLAB if _is_matlab_4(head) else None)


def container_named(path: str) -> Optional[str]:
    return _EXTENSIONS.get(os.path.splitext(path)[1].lower())


def are_misread(data: bytes, sample_format: SampleFormat) -> bool:
    """Whether these bytes, as floats, are both far larger and far smaller than a signal's."""
    whole = memoryview(data)[:len(data) - len(data) % sample_format.size]
    values = sample_format.decode(whole).view(np.float32)
    with np.errstate(all="ignore"):
        sizes = abs(values[values != 0])
        wild = min(np.count_nonzero(~(sizes < _WILD_VALUE)), np.count_nonzero(sizes < 1 / _WILD_VALUE))
    return wild > _MAX_WILD_SHARE * len(sizes)
