# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers with units, as people type them: 2.45G, 1.25 MS/s, 300ns, 15dB."""
import re
from decimal import Decimal
from typing import Dict, NamedTuple, Optional

_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*(\S*)\s*", re.IGNORECASE)


class Unit(NamedTuple):
    exponents: Dict[str, int]  # of ten, for each way to write it, in lower case
    examples: str

    def read(self, text: str) -> Optional[float]:
        match = _NUMBER.fullmatch(text)
        exponent = self.exponents.get(match[2].lower()) if match else None
        # Alone, m is milli and M is mega, as in GNU Radio's own flags.
        if not match or exponent is None or (match[2], exponent) in (("m", 6), ("M", -3)):
            return None
        return float(Decimal(match[1]).scaleb(exponent))


def _spellings(prefixes: Dict[str, int], *units: str) -> Dict[str, int]:
    return {prefix + unit: exponent for prefix, exponent in {"": 0, **prefixes}.items()
            for unit in ("", *units)}


HERTZ = Unit(_spellings({"k": 3, "m": 6, "g": 9}, "hz", "s/s", "sa/s", "sps"),
             "40k, 1.25M, 2.45GHz or 2.45e9")
SECONDS = Unit(_spellings({"m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6, "n": -9, "p": -12}, "s", "sec"),
               "0.5, 2ms, 300ns or 300e-9")
DECIBELS = Unit(_spellings({}, "db"), "15 or 15dB")
PPM = Unit(_spellings({}, "ppm"), "10 or 10ppm")
COUNT = Unit(_spellings({"k": 3, "m": 6, "g": 9}, "b"), "5000, 1e7 or 10M")
