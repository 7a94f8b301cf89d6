# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a MATLAB file's numeric arrays to standard output, as .npy files: a name, its array, and so on.

The file, of a version before 7.3, is standard input. This is a program of its own, because SciPy's parser
can crash on a damaged file.
"""
import math
import sys
from typing import Any

import numpy as np
import scipy.io

MAX_VALUES = 1 << 28


def write(name: str, value: Any) -> None:
    """A field is named as capture/iq, and a cell or an element of a struct array as rx{2}."""
    if hasattr(value, "_fieldnames"):
        for field in value._fieldnames:
            write(f"{name}/{field}", getattr(value, field))
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F"), 1):
            write(f"{name}{{{number}}}" if value.size > 1 else name, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        np.save(sys.stdout.buffer, name)
        np.save(sys.stdout.buffer, value)


def main() -> None:
    values = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(sys.stdin.buffer))
    if values > MAX_VALUES:
        raise ValueError(f"it has {values} values; allowed: 2**28, or any number if saved with -v7.3")
    for name, value in scipy.io.loadmat(sys.stdin.buffer, struct_as_record=False).items():
        if not name.startswith("__"):
            write(name, value)


if __name__ == "__main__":
    main()
