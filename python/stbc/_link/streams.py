# SPDX-License-Identifier: GPL-3.0-or-later
"""Byte streams that both ends know: the test pattern, and a file's stream id."""
from typing import Any

from .._native import native


def test_pattern(count: int = 4096) -> bytes:
    """Return so many bytes of the pseudo-random pattern that receivers know, which repeats after 4096.

    Sent as a byte stream from its start, it gives every burst's report a `raw_ber`.
    """
    if count < 0:
        raise ValueError(f"count is {count}; allowed: at least 0")
    period: bytes = native.test_pattern()
    return period * (count // len(period)) + period[:count % len(period)]


def stream_id_for(checksum: int) -> int:
    """From a file's CRC-32. Equal files get equal ids, so one sending may fill another's gaps."""
    return (checksum ^ checksum >> 16) & 0xffff


def as_bytes(name: str, data: Any) -> bytes:
    """Text and arrays of wider numbers are refused, as there is no one way to send them."""
    try:
        if memoryview(data).itemsize == 1:
            return bytes(data)
    except TypeError:
        pass
    raise ValueError(f"{name} is of type {getattr(data, 'dtype', type(data).__name__)}; allowed: bytes, or "
                     "an array of uint8")
