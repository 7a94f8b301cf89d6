# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's rx_time and tx_time tags, as exact fractions of a second."""
import math
from fractions import Fraction
from typing import Any, List, Tuple

import pmt


def time_to_pmt(time: Fraction) -> Any:
    return pmt.make_tuple(pmt.from_uint64(math.floor(time)), pmt.from_double(float(time % 1)))


def tagged_times(block: Any, port: int, count: int, key: str = "rx_time") -> List[Tuple[int, Fraction]]:
    """Return the well-formed time tags on a port's next `count` items, by position among them."""
    first = block.nitems_read(port)
    times = []
    for tag in block.get_tags_in_range(port, first, first + count, pmt.intern(key)):
        try:
            seconds, fraction = pmt.to_python(tag.value)
            times.append((tag.offset - first, Fraction(seconds) + Fraction(fraction)))
        except (TypeError, ValueError, OverflowError):
            pass
    return sorted(times)
