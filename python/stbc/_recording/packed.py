# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved I and Q behind a header that states their encoding."""
from typing import Any, NamedTuple

import numpy as np

from .formats import SampleFormat, to_floats
from .model import Samples, Track


class Encoding(NamedTuple):
    """Of I or Q."""

    kind: str  # "f", "i", or "u" for one byte whose zero is 128
    size: int  # in bytes
    order: str = "<"
    unused_bits: int = 0  # at the top

    def decode(self, data: Any) -> Any:
        if self.kind == "u":
            return to_floats((data ^ 0x80).view(np.int8))
        if self.size == 3:
            padding = (1, 0) if self.order == "<" else (0, 1)
            return to_floats(np.pad(data.reshape(-1, 3), ((0, 0), padding)).view(f"{self.order}i4").ravel())
        values = to_floats(data.view(f"{self.order}{self.kind}{self.size}"))
        return values * np.float32(1 << self.unused_bits) if self.unused_bits else values


def packed_track(path: str, offset: int, size: int, encoding: Encoding, channels: int, **known: Any) -> Track:
    """`offset` and `size` are the samples' bytes in the file; `known` are further fields of the track."""
    frame = 2 * encoding.size * channels

    def read(first: int, count: int) -> Samples:
        data = np.fromfile(path, np.uint8, count * frame, offset=offset + first * frame)
        if len(data) != count * frame:
            raise OSError(f"{path!r} became shorter while it was being read")
        samples: Samples = encoding.decode(data).view(np.complex64).reshape(count, channels).T
        return samples

    name = f"c{encoding.kind}{8 * encoding.size - encoding.unused_bits}"
    track = Track(repr(path), path, SampleFormat(name, np.dtype(np.float32)), channels, has_metadata=True,
                  dataset=read, **known)
    track.add(0, 0, size // frame * track.frame_size)
    return track
