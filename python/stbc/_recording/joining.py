# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins arrays that hold parts of one capture: I and Q, or the cells of a cell array."""
import re
from collections import defaultdict
from typing import Any, Dict, Iterable, List, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from .layouts import Array

_PARTS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("inphase", "quadrature"),
          ("in-phase", "quadrature"), ("in_phase", "quadrature"), ("i", "q"), ("r", "i"))
_MAX_NAME = 200


class Joined(NamedTuple):
    array: Array
    members: List[str]


def pairs_among(names: Iterable[str]) -> List[Tuple[str, str]]:
    """The names that differ only as I and Q do, or real and imag, in the order of their first."""
    lowered = {name.lower(): name for name in names if len(name) <= _MAX_NAME}
    pairs: List[Tuple[str, str]] = []
    for lower, name in lowered.items():
        partners = (lower[:match.start()] + second + lower[match.end():]
                    for first, second in _PARTS for match in re.finditer(first, lower))
        partner = next((lowered[other] for other in partners if other in lowered), None)
        pairs += [(name, partner)] if partner else []
    return pairs


def _paired(i: Array, q: Array) -> Optional[Array]:
    i, q = i.squeezed(), q.squeezed()
    if not (i.is_real and q.is_real and i.shape == q.shape):
        return None
    part = np.result_type(i.dtype, q.dtype)
    dtype = np.dtype([("i", part), ("q", part)])

    def take(where: Tuple[slice, ...]) -> Any:
        return np.stack([i.take(where), q.take(where)], axis=-1).astype(part, order="C").view(dtype)[..., 0]

    return i._replace(dtype=dtype, take=take)


def _stacked(members: Sequence[Array]) -> Optional[Array]:
    """Along a new first axis. They may differ in length, and are then continued with zeros."""
    members = [member.squeezed() for member in members]
    if len({len(member.shape) for member in members}) > 1 or not members[0].shape:
        return None
    shapes = np.array([member.shape for member in members])
    shape, dtypes = tuple(shapes.max(axis=0).tolist()), {member.dtype for member in members}
    unequal = np.flatnonzero(shapes.min(axis=0) < shape)
    if set(unequal) - {np.argmax(shape)} or (len(dtypes) > 1
                                             and any(each.kind not in "fc" for each in dtypes)):
        return None
    dtype = np.result_type(*dtypes)

    def take(where: Tuple[slice, ...]) -> Any:
        chosen = members[where[0]]
        block = np.zeros([len(chosen), *(len(range(size)[span]) for size, span in zip(shape, where[1:]))],
                         dtype)
        for row, member in zip(block, chosen):
            values = member.take(where[1:])
            row[tuple(map(slice, values.shape))] = values
        return block

    return Array((len(members), *shape), dtype, take)


def joined_arrays(arrays: Dict[str, Array]) -> Dict[str, Joined]:
    """Pairs are named as I+Q. A cell array, or a series such as rx1 and rx2, has # for its numbers."""
    joined = {f"{i}+{q}": Joined(pair, [i, q]) for i, q in pairs_among(arrays)
              if (pair := _paired(arrays[i], arrays[q]))}
    in_pairs = {member for pair in joined.values() for member in pair.members}
    singles = {**{name: array for name, array in arrays.items() if name not in in_pairs},
               **{name: pair.array for name, pair in joined.items()}}
    series = defaultdict(list)
    for name, array in singles.items():
        # Numbered variables that each have several antennas are likelier to be separate captures.
        if "{" in name or array.is_real or len(array.squeezed().shape) == 1:
            series[re.sub(r"\d{1,9}", "#", name)].append(name)
    for pattern, names in series.items():
        names.sort(key=lambda name: [int(number) for number in re.findall(r"\d{1,9}", name)])
        if len(names) > 1 and (stack := _stacked([singles[name] for name in names])):
            joined[pattern] = Joined(stack, names)
    return joined
