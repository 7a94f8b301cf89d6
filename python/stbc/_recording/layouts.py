# SPDX-License-Identifier: GPL-3.0-or-later
"""Which axis of an array is time, which the antennas, and which I and Q."""
import itertools
import math
from typing import Any, Callable, Dict, Iterable, Iterator, List, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from .formats import SampleFormat, to_floats
from .model import MAX_ANTENNAS, Samples

TIME, ANTENNA, FRAME, IQ = "time", "antenna", "frame", "iq"
_SYNONYMS = {"sample": TIME, "rx": ANTENNA, "channel": ANTENNA}
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_MIN_FRAME_SAMPLES = 64
ALLOWED = ("the array's axes in order, such as time,antenna,frame. A real array needs iq too. Two on one "
           "axis are joined by +, the slower first: antenna+iq is I0 Q0 I1 Q1")

Axes = Tuple[Tuple[str, ...], ...]  # what each axis holds, from the slowest to the fastest


class Array(NamedTuple):
    shape: Tuple[int, ...]
    dtype: "np.dtype[Any]"
    take: Callable[[Tuple[slice, ...]], Any]
    column_major: bool = False  # the first axis is the fastest in the file

    def values(self) -> Any:
        return self.take((slice(None),) * len(self.shape))

    def squeezed(self) -> "Array":
        """Without the axes of length 1."""
        kept = [axis for axis, size in enumerate(self.shape) if size != 1]

        def take(where: Tuple[slice, ...]) -> Any:
            spans = dict(zip(kept, where))
            block = self.take(tuple(spans.get(axis, slice(None)) for axis in range(len(self.shape))))
            return np.reshape(block, [block.shape[axis] for axis in kept])

        return self._replace(shape=tuple(self.shape[axis] for axis in kept), take=take)

    @property
    def parts(self) -> Optional[List[str]]:
        """The fields for I and Q, in an array of records."""
        names = {name.lower(): name for name in self.dtype.names or () if self.dtype[name].kind in "iuf"}
        return next(([names[part] for part in pair] for pair in _PART_NAMES if set(pair) <= set(names)), None)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or bool(self.parts)

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iuf"


def parse_axes(text: str) -> Axes:
    words = [[word.strip() for word in axis.split("+")] for axis in str(text).lower().strip("[] ").split(",")]
    axes = tuple(tuple(_SYNONYMS.get(word, word) for word in axis) for axis in words)
    roles = [role for axis in axes for role in axis]
    if (TIME not in roles or len(set(roles)) < len(roles) or set(roles) - {TIME, ANTENNA, FRAME, IQ}
            or any(TIME in axis[1:] or (FRAME in axis and len(axis) > 1) for axis in axes)):
        raise ValueError(f"layout is {str(text)[:60]!r}; allowed: {ALLOWED}")
    return axes


class Layout:
    """Reads an array as samples, if it `fits`. Frames follow each other in time.

    `wanted` is the number of antennas, which the shape leaves open if they share the axis of time.
    """

    def __init__(self, array: Array, axes: Axes, wanted: Optional[int]) -> None:
        self.array, self._axes = array, axes
        self.name = ",".join("+".join(axis) for axis in axes)
        self._roles = [role for axis in axes for role in axis]
        self._sizes: Dict[str, int] = {TIME: 0, ANTENNA: wanted or 1, FRAME: 1, IQ: 2}
        self.fits = len(axes) == len(array.shape) and (array.is_real if IQ in self._roles
                                                       else array.is_complex)
        for axis, size in zip(axes, array.shape):
            free = next((role for role in (TIME, FRAME, ANTENNA) if role in axis), None)
            share, rest = divmod(size, math.prod(self._sizes[role] for role in axis if role != free))
            self._sizes.update({free: share} if free else {})
            self.fits &= share > 0 and (free == TIME or (not rest and (free is not None or share == 1)))
        self.antennas = self._sizes[ANTENNA] if ANTENNA in self._roles else 1
        self.frame_samples, self.frames = self._sizes[TIME], self._sizes[FRAME]
        self.samples = self.frame_samples * self.frames
        self.fits &= self.antennas <= MAX_ANTENNAS

    @property
    def is_evident(self) -> bool:
        """Whether the array is plainly one of I and Q."""
        return self.array.is_complex or (IQ,) in self._axes

    @property
    def format(self) -> SampleFormat:
        parts = self.array.parts
        dtype = self.array.dtype[parts[0]] if parts else np.empty(0, self.array.dtype).real.dtype
        return SampleFormat(f"c{dtype.kind}{8 * dtype.itemsize}", dtype)

    def _block(self, frame: int, first: int, count: int) -> Any:
        def span(axis: Tuple[str, ...]) -> slice:
            step = math.prod(self._sizes[role] for role in axis[1:])
            return (slice(first * step, (first + count) * step) if TIME in axis else
                    slice(frame, frame + 1) if FRAME in axis else slice(None))

        block, roles, parts = self.array.take(tuple(map(span, self._axes))), self._roles, self.array.parts
        if IQ not in roles:
            pair = [block[name] for name in parts] if parts else [block.real, block.imag]
            block, roles = np.stack(pair, axis=-1), [*roles, IQ]
        block = block.reshape([{**self._sizes, TIME: count, FRAME: 1}[role] for role in roles])
        block = block.transpose([roles.index(role) for role in (FRAME, TIME, ANTENNA, IQ) if role in roles])
        return to_floats(np.ascontiguousarray(block).ravel()).view(np.complex64).reshape(count, -1)

    def __call__(self, first: int, count: int) -> Samples:
        blocks, end = [], first + count
        while first < end:
            frame, start = divmod(first, self.frame_samples)
            blocks.append(self._block(frame, start, min(end - first, self.frame_samples - start)))
            first += len(blocks[-1])
        samples: Samples = (blocks[0] if len(blocks) == 1 else np.concatenate(blocks)).T
        return samples


def _in_any_order(shape: Sequence[int], *roles: Tuple[str, ...]) -> List[Axes]:
    """Time is the longest axis, but for frames. I and Q are usually last, and the antennas in the middle."""
    def time_size(axes: Axes) -> int:
        return shape[axes.index((TIME,))]

    def preference(axes: Axes) -> Tuple[int, int, bool]:
        return -time_size(axes), -axes.index((IQ,)) if (IQ,) in axes else 0, ANTENNA not in axes[1]

    shortest = min(_MIN_FRAME_SAMPLES, max(shape)) if (FRAME,) in roles else max(shape)
    orders = itertools.permutations(roles) if len(roles) == len(shape) else ()
    return sorted((axes for axes in orders if time_size(axes) >= shortest), key=preference)


def _columns(array: Array, wanted: Optional[int]) -> List[Axes]:
    """For a real matrix. Pairs usually lie along the axis that is the fastest in the file."""
    time_axis = int(np.argmax(array.shape))
    width = array.shape[1 - time_axis]
    in_time: List[Axes] = [((TIME, IQ), (ANTENNA,))]
    across: List[Axes] = [((TIME,), (ANTENNA, IQ)), ((TIME,), (IQ, ANTENNA))]
    if width == 2:
        ways = in_time if wanted == 2 else [((TIME,), (IQ,))]
    else:
        ways = in_time + across if (time_axis == 0) == array.column_major else across + in_time
    return [axes[::-1] if time_axis else axes for axes in ways]


def _tiers(array: Array, wanted: Optional[int]) -> Iterator[Iterable[Axes]]:
    """Frames are considered only if nothing else fits."""
    pair = () if array.is_complex else ((IQ,),)
    if len(array.shape) == 1:  # it may be interleaved, as a raw file is
        yield [((TIME, *[ANTENNA] * ((wanted or 1) > 1), *[IQ] * len(pair)),)]
    elif len(array.shape) == 2 and pair:
        yield _columns(array, wanted)
    elif array.shape:
        yield _in_any_order(array.shape, (TIME,), (ANTENNA,), *pair)
        yield _in_any_order(array.shape, (TIME,), (ANTENNA,), (FRAME,), *pair)
        yield [axes for third in [(ANTENNA, IQ), (IQ, ANTENNA)] * len(pair)
               for axes in _in_any_order(array.shape, (TIME,), third, (FRAME,))]
        yield _in_any_order(array.shape, (TIME,), (FRAME,), *pair)


def layouts_of(array: Array, wanted: Optional[int], given: Optional[str]) -> List[Layout]:
    """The ways to read it, the likeliest first. Those with the `wanted` number of antennas go before all."""
    if not all(array.shape):
        return []
    axes = parse_axes(given) if given else None
    array = array if axes and len(axes) == len(array.shape) else array.squeezed()
    tiers = [[layout for each in tier if (layout := Layout(array, each, wanted)).fits]
             for tier in ([[axes]] if axes else _tiers(array, wanted))]
    matching = [[layout for layout in tier if layout.antennas == wanted] for tier in tiers]
    return next(filter(None, matching + tiers), [])
