# SPDX-License-Identifier: GPL-3.0-or-later
"""What SDR programs say of a capture outside any standard: SDRangel's header, and telling file names."""
import os
import re
import struct
import zlib
from typing import Sequence

from .model import Overrides, Recording, Track, file_size
from .packed import Encoding, packed_track

# The sample rate, the centre, the time, a sample's bits, a filler, and the CRC of those.
_SDRIQ = struct.Struct("<IQQIII")
_SDRIQ_ENCODINGS = {16: Encoding("i", 2), 24: Encoding("i", 4, unused_bits=8)}
_CENTRE = r"(?P<centre>\d{1,12}(\.\d{1,9})?)(?P<prefix>[kM]?)Hz"
_NAMES = {"gqrx": r"gqrx_\d{8}_\d{6}_(?P<centre>\d{1,12})(?P<prefix>)_(?P<rate>[1-9]\d{0,10})_fc",
          "SDR++": rf"baseband_{_CENTRE}_\d\d-\d\d-\d\d_",
          "SDR#": rf"(SDRSharp_\d{{8}}_\d{{6}}Z?|(?<!\d)\d\d-\d\d-\d\d)_{_CENTRE}",
          "HDSDR and SDRuno": rf"(HDSDR|SDRuno)_\d{{8}}_\d{{6}}Z?_{_CENTRE}"}


def is_sdriq(head: bytes) -> bool:
    if len(head) < _SDRIQ.size:
        return False
    _, _, _, bits, _, crc = _SDRIQ.unpack_from(head)
    return bits in _SDRIQ_ENCODINGS and crc == zlib.crc32(head[:_SDRIQ.size - 4])


def read_sdriq(path: str, head: bytes, overrides: Overrides, recording: Recording) -> None:
    rate, centre, _, bits, _, _ = _SDRIQ.unpack_from(head)
    recording.tracks.append(packed_track(
        path, _SDRIQ.size, file_size(path) - _SDRIQ.size, _SDRIQ_ENCODINGS[bits], overrides.channels or 1,
        form="SDRangel", sample_rate=overrides.sample_rate or rate or None, frequency=centre or None))
    recording.files.append(path)


def take_from_name(name: str, tracks: Sequence[Track], recording: Recording) -> None:
    """Fill in only what neither the file nor the user has stated. Nothing confirms a name, so it is noted."""
    for program, pattern in _NAMES.items():
        match = re.search(pattern, os.path.basename(name))
        if not match:
            continue
        for track in tracks:
            taken = []
            if track.sample_rate is None and "rate" in match.groupdict():
                track.sample_rate = float(match["rate"])
                taken.append("sample rate")
            if track.frequency is None:
                track.frequency = float(match["centre"] + {"": "", "k": "e3", "M": "e6"}[match["prefix"]])
                taken.append("centre")
            if taken:
                recording.note_finding(f"the {' and the '.join(taken)} {'are' if len(taken) > 1 else 'is'} "
                                       f"from the file's name, read in the way of {program}")
