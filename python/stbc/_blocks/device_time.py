# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's rx_time tag, from an exact fraction of a second."""
import math
from fractions import Fraction
from typing import Any

import pmt


def time_to_pmt(time: Fraction) -> Any:
    return pmt.make_tuple(pmt.from_uint64(math.floor(time)), pmt.from_double(float(time % 1)))
