# SPDX-License-Identifier: GPL-3.0-or-later
"""The types of flags' values: numbers with units, lists of them, and the names of constellations."""
import argparse
import math
import re
from typing import Callable, List

from .._link.units import COUNT, DECIBELS, HERTZ, PPM, SECONDS, Unit
from .running import warn


def _quantity(unit: Unit) -> Callable[[str], float]:
    def read(text: str) -> float:
        value = unit.read(text)
        try:
            return float(text) if value is None else value  # the setting's own check refuses nan
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r}; allowed: a number such as {unit.examples}") from None

    return read


hertz, seconds, decibels, ppm = map(_quantity, (HERTZ, SECONDS, DECIBELS, PPM))


def list_of(read: Callable[[str], float]) -> Callable[[str], List[float]]:
    return lambda text: [read(item) for item in text.split(",")]


def count(text: str) -> int:
    value = COUNT.read(text)
    if value is None or not (value.is_integer() and abs(value) < 2**62):
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: a whole number, such as {COUNT.examples}")
    return int(value)


def qam(text: str) -> int:
    match = re.fullmatch(r"(?:qam-?)?([+-]?\d{1,30})(?:[- ]?qam)?", text.strip().lower().replace("qpsk", "4"))
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: 4, 8, 16, 32, 64 or 256, also as qpsk or 16qam")
    return int(match[1])


def _sweep(first: float, last: float, step: float) -> List[float]:
    steps = math.floor((last - first) / step + 1e-9) if step >= 0.01 else -1
    return [round(first + i * step, 9) for i in range(steps + 1)]


def _snr_values(item: str) -> List[float]:
    allowed = f"{item!r}; allowed: values from -100 to 200 dB, as 8,9.5,11 or FIRST:LAST[:STEP]"
    numbers = [value for part in item.split(":") if (value := DECIBELS.read(part)) is not None]
    if not item.count(":") + 1 == len(numbers) <= 3 or not all(-100 <= number <= 200 for number in numbers):
        raise argparse.ArgumentTypeError(allowed)
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers if len(numbers) == 3 else (*numbers, 1.0)
    values, hint = _sweep(first, last, step), ""
    if len(numbers) == 3 and len(_sweep(first, step, last)) > len(values) and last not in values[1:]:
        hint = (f". Unlike in MATLAB, the step comes last: for {first:g} to {step:g} dB in steps of "
                f"{last:g}, "
                f"write {first:g}:{step:g}:{last:g}")
    if not values:
        raise argparse.ArgumentTypeError(allowed + hint)
    warn([f"--snr {item} gives only {', '.join(map('{:g}'.format, values))} dB{hint}"] if hint else [])
    return values


def snr_list(text: str) -> List[float]:
    return [value for item in text.split(",") for value in _snr_values(item)]
