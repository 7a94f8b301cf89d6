# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the columns of times or sample numbers that people save beside their samples."""
import math
from typing import Any, List, NamedTuple, Optional, Tuple

import numpy as np

from .layouts import Array

_MIN_LENGTH = 64
_STRETCHES, _STRETCH_LENGTH = 16, 256
_MAX_WIDTH = 256
# Outside these, a column without a unit is not in seconds.
_PLAUSIBLE_RATES = 5e4, 1e10


class Clock(NamedTuple):
    """A column that never falls."""

    column: int
    step: Optional[float]  # None if it is not even
    uncertainty: float  # relative, from the rounding of its values

    def rate(self, unit: Optional[float]) -> Optional[float]:
        """The roundest that fits. `unit` is in seconds."""
        if not self.step or self.uncertainty > 0.01:
            return None
        rate = 1 / self.step / (unit or 1)
        if not (1 <= rate <= 1e12 if unit else _PLAUSIBLE_RATES[0] <= rate <= _PLAUSIBLE_RATES[1]):
            return None
        rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 13))
        return next((each for each in rounded if abs(each / rate - 1) <= self.uncertainty), rate)


def _clock(column: int, places: Any, values: Any) -> Optional[Clock]:
    readable = np.isfinite(values)
    if 10 * readable.sum() < 9 * len(values):
        return None
    values, places = values[readable], places[readable] - places[readable][0]
    times = values.real.astype(float)
    steps = np.diff(times)
    # A dead antenna never falls either, nor does one that starts with a step.
    if np.any(values.imag) or (steps < 0).any() or (steps > 0).sum() < 3:
        return None
    span, step = times[-1] - times[0], (times[-1] - times[0]) / places[-1]
    error = abs(times - times[0] - step * places).max()
    rounding = max(2 * steps[np.diff(places) == 1].max(initial=0) if (steps == 0).any() else 0, step)
    return Clock(column, step if error <= rounding else None, max(2 * error / span, 1e-9))


@np.errstate(all="ignore")  # samples may be anything
def clocks_in(array: Array) -> List[Clock]:
    """Among the rows or columns of a matrix, whichever are the longer; or in a vector."""
    array = array.squeezed()
    length = max(array.shape, default=0)
    if (len(array.shape) > 2 or array.dtype.kind not in "iufc" or length < _MIN_LENGTH
            or not 0 < math.prod(array.shape) <= _MAX_WIDTH * length):
        return []
    axis, count = array.shape.index(length), min(_STRETCH_LENGTH, length // _STRETCHES)
    firsts = np.linspace(0, length - count, _STRETCHES).astype(int)
    blocks = [array.take((slice(None),) * axis + (slice(first, first + count),)
                         + (slice(None),) * (len(array.shape) - 1 - axis)) for first in firsts]
    columns = np.moveaxis(np.concatenate(blocks, axis), axis, -1).reshape(-1, _STRETCHES * count)
    places = np.add.outer(firsts, np.arange(count)).ravel()
    return [clock for column, values in enumerate(columns) if (clock := _clock(column, places, values))]


def with_columns(array: Array, columns: List[int]) -> Array:
    """Only these of a matrix's rows or columns, whichever are the longer."""
    array = array.squeezed()
    across = 1 - int(np.argmax(array.shape))

    def take(where: Tuple[slice, ...]) -> Any:
        block = array.take((slice(None), where[1]) if across == 0 else (where[0], slice(None)))
        return np.take(block, columns[where[across]], axis=across)

    shape = (len(columns), array.shape[1]) if across == 0 else (array.shape[0], len(columns))
    return array._replace(shape=shape, take=take)
