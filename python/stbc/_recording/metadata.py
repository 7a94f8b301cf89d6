# SPDX-License-Identifier: GPL-3.0-or-later
"""JSON as tools and people really write it."""
import calendar
import json
import math
import re
from fractions import Fraction
from typing import Any, Dict, Iterable, List, Optional

from .._native import native

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(\.\d{1,30})?")
_STRING_OR_LAST_COMMA = re.compile(r'("(?:[^"\\]|\\.)*"?)|,(?=\s*[]}])', re.DOTALL)


class Fields:
    """A JSON object. A number may be written as text, and null is as good as absent."""

    def __init__(self, value: Any, where: str) -> None:
        if not isinstance(value, dict):
            raise ValueError(f"{where} is {repr(value)[:40]}; allowed: a JSON object")
        self.values: Dict[str, Any] = {key.strip(): item for key, item in value.items() if item is not None}
        self.nulls = [key.strip() for key, item in value.items() if item is None]
        self.where = where

    def refuse(self, key: str, allowed: str) -> ValueError:
        value = repr(self.values[key])[:40] if key in self.values else "missing"
        return ValueError(f"{self.where}: {key} is {value}; allowed: {allowed}")

    def text(self, key: str) -> Optional[str]:
        if not isinstance(self.values.get(key, ""), str):
            raise self.refuse(key, "text")
        text: Optional[str] = self.values.get(key)
        return text

    def number(self, key: str) -> Optional[float]:
        if key not in self.values:
            return None
        try:
            if not isinstance(self.values[key], bool) and math.isfinite(float(self.values[key])):
                return float(self.values[key])
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.refuse(key, "a number")

    def count(self, key: str, default: int) -> int:
        number = self.number(key)
        if number is None:
            return default
        if not (number.is_integer() and 0 <= number < 2**62):
            raise self.refuse(key, "a whole number from 0 to 2**62")
        value = self.values[key]
        return int(value if str(value).isdecimal() else number)

    def flag(self, key: str, default: bool) -> bool:
        return str(self.values.get(key, default)).strip().lower() not in ("false", "0", "no", "")

    def items(self, key: str) -> List[Any]:
        value = self.values.get(key, [])
        if not isinstance(value, (list, dict)):
            raise self.refuse(key, "a list")
        return value if isinstance(value, list) else [value]

    def time(self, key: str) -> Optional[Fraction]:
        """Seconds since 1970. It only labels the samples, so one that is unreadable is left out."""
        match = _TIME.match(str(self.values.get(key, "")))
        if not match or int(match[1]) < 1970 or not 1 <= int(match[2]) <= 12:
            return None
        return calendar.timegm(tuple(map(int, match.groups()[:6]))) + Fraction(match[7] or 0)


def decode_text(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # only free text is beyond ASCII


def parse_metadata(data: bytes, name: str) -> Fields:
    text = decode_text(data).strip("\0\x1a\ufeff \t\r\n")
    try:
        try:
            value = json.loads(text, strict=False)
        except json.JSONDecodeError:
            value = json.loads(_STRING_OR_LAST_COMMA.sub(lambda match: match[1] or "", text), strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name!r} is not SigMF metadata, as it is not JSON: {str(error)[:100]}") from None
    return Fields(value, repr(name))


def stored_link(values: Dict[str, Any], names: Iterable[str]) -> Dict[str, Any]:
    """Those of these settings that a recording's stbc: keys have."""
    stored = Fields(values, "the stbc: metadata")
    if stored.count("version", 1) > native.FORMAT_VERSION:
        raise stored.refuse("version", f"up to {native.FORMAT_VERSION}; this recording needs a later gr-stbc")
    return {name: stored.text(name) if name in ("rate", "fec", "code", "mapping") else stored.count(name, 0)
            for name in names if name in stored.values}
