# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's gain, as people give it."""
from typing import Union

Gain = Union[float, str, None]

# UHD advises at least half of the range. With 30 dB of attenuation, this is also safe on a cable.
DEFAULT_GAIN = "60%"


def gain_in_db(gain: Gain, lowest: float, highest: float) -> float:
    """A gain is in dB, or a share of this range, such as "60%"."""
    text = str(DEFAULT_GAIN if gain is None else gain).strip()
    try:
        number = float(text.removesuffix("%") if text.endswith("%") else text.lower().removesuffix("db"))
        if not text.endswith("%"):
            return number
        if 0 <= number <= 100:
            return min(highest, lowest + number / 100 * (highest - lowest))
    except ValueError:
        pass
    raise ValueError(f"gain is {gain!r}; allowed: dB, or a share of the range from 0% to 100%")
