# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks' definitions ask of us while a flowgraph is being drawn."""
import functools
import inspect
import os
import re
from pathlib import Path
from typing import Any, Optional, Sequence, Tuple

from .._recording.opening import open_recording
from .._survey.layouts import with_confirmed_layout
from .parameters import wrong_parameters

_USUAL_ANTENNAS = 4  # the blocks' default


class Bundle(int):
    """A bundle's width. Companion compares two ports by their item's size times their width, and
    prints both products if they differ; here those are words."""

    _words: str

    def __new__(cls, antennas: int, extras: str = "") -> "Bundle":
        bundle = super().__new__(cls, antennas)
        bundle._words = f"{antennas} antennas" + (f" with {extras}" if extras else "")
        return bundle

    def __rmul__(self, item_size: int) -> Any:
        return self._words


@functools.lru_cache(16)
def _stated_antennas(files: Tuple[str, ...], array: Optional[str], layout: Optional[str],
                     _changed: Tuple[float, ...]) -> int:
    recording = open_recording(files, raw_antennas=_USUAL_ANTENNAS, array=array, layout=layout)
    return with_confirmed_layout(recording).antennas


def antennas_in(files: Sequence[str], array: Optional[str], layout: Optional[str] = None) -> int:
    """For the number of a source's ports. A file that cannot be read is refused when the flowgraph runs."""
    try:
        return _stated_antennas(tuple(files), array or None, layout or None,
                                tuple(os.path.getmtime(name) for name in files if os.path.exists(name)))
    except (ValueError, OSError, TypeError):
        return _USUAL_ANTENNAS


def file_bytes(name: str) -> Optional[bytes]:
    """None for a file parameter that is left empty."""
    return Path(name).read_bytes() if name else None


def _block_being_checked() -> Any:
    frame = inspect.currentframe()
    while frame and not hasattr(frame.f_locals.get("self"), "asserts"):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def check() -> bool:
    """Every definition's one assertion. Companion would show a failed assertion's source code, so this gives
    the block's wrong parameters sentences instead.

    It also takes the Python reference, which repeats it at length, off the block's own documentation.
    """
    block = _block_being_checked()
    if block:
        type(block).documentation = {"": block.documentation[""]}
    if block and all(parameter.is_valid() for parameter in block.params.values()):
        values = {name: parameter.get_evaluated() for name, parameter in block.params.items()}
        labels = {name: re.sub(r" \(.*\)", "", parameter.name) for name, parameter in block.params.items()}
        for name, sentence in wrong_parameters(block.key.partition("stbc_")[2], values, labels):
            block.params.get(name, block).add_error_message(sentence)
    return True
