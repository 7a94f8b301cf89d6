# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the arrays of NumPy, MATLAB, HDF5 and text files. Their values stay on disk."""
import contextlib
import importlib.util
import math
import os
import subprocess
import sys
import warnings
from typing import Any, Iterator, List, Optional, Tuple

import numpy as np

from .arrays import Contents
from .containers import MAX_MEMBERS, Extent, Zip
from .layouts import Array
from .model import Recording, file_size
from .signatures import HDF5, MATLAB, NPY, TEXT, ZIP, container_of, head_of
from .text import list_text
from .unpacking import Scratch

_MAX_DEPTH = 4  # of cells within cells


def _require(module: str, form: str, path: str) -> None:
    if not importlib.util.find_spec(module):
        raise ValueError(f"{path!r} is a {form} file; to read it, install the package python3-{module}")


@contextlib.contextmanager
def _parsing(path: str, form: str) -> Iterator[None]:
    """On a damaged file, the libraries raise errors of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise ValueError(f"{path!r} is a {form} file that cannot be read: {str(error)[:150]}") from None


def _check_count(contents: Contents) -> None:
    if len(contents.arrays) + len(contents.numbers) > MAX_MEMBERS:
        raise ValueError(f"it has more than the {MAX_MEMBERS} items allowed")


def _sort(contents: Contents, name: str, array: Array) -> None:
    if math.prod(array.shape) != 1:
        contents.arrays[name] = array
    elif array.dtype.kind in "iuf":
        contents.numbers[name] = float(np.ravel(array.values())[0])


def _npy_array(name: str, extent: Extent, flaws: List[str]) -> Tuple[Array, int]:
    """Return it, and where in the file it ends."""
    with open(extent.path, "rb") as file:
        file.seek(extent.offset)
        old = np.lib.format.read_magic(file) == (1, 0)  # type: ignore[no-untyped-call]
        read_header: Any = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, column_major, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject or min(shape, default=0) < 0:
        raise ValueError("it holds Python objects" if dtype.hasobject else f"its shape is {shape}")
    present, whole = extent.offset + extent.size - offset, math.prod(shape) * dtype.itemsize
    if present < whole:
        slowest = len(shape) - 1 if column_major else 0
        if not shape or shape[slowest] != max(shape):
            raise ValueError(f"it has {present} of its array's {whole} bytes, so whole antennas are missing")
        flaws.append(f"{name!r} is cut short: it has {present} of its array's {whole} bytes")
        shape = tuple(size * present // whole if axis == slowest else size for axis, size in enumerate(shape))

    def take(where: Tuple[slice, ...]) -> Any:
        # Mapped anew each time, so that the pages that were read do not count as our memory.
        return np.memmap(extent.path, dtype, "r", offset, shape or (1,), "F" if column_major else "C")[where]

    return Array(shape, dtype, take, column_major), offset + whole


def _list_npy(path: str) -> Contents:
    contents = Contents(NPY, {}, {}, [])
    with _parsing(path, NPY):
        contents.arrays[""] = _npy_array(path, Extent(path, 0, file_size(path)), contents.warnings)[0]
    return contents


def _list_npz(path: str, archive: Zip) -> Contents:
    contents = Contents(NPY, {}, {}, [])
    with _parsing(path, NPY):
        for name in archive.named(".npy"):
            _sort(contents, name[:-len(".npy")],
                  _npy_array(name, archive.members[name], contents.warnings)[0])
    return contents


def _list_matlab(path: str) -> Contents:
    _require("scipy", MATLAB, path)
    scratch, contents = Scratch(path), Contents(MATLAB, {}, {}, [])
    loader = os.path.join(os.path.dirname(__file__), "matlab_loader.py")
    with open(path, "rb") as file:
        result = subprocess.run([sys.executable, "-Wignore", loader], stdin=file, stdout=scratch.file,
                                stderr=subprocess.PIPE, text=True, errors="replace", check=False)
    with _parsing(path, MATLAB):
        if result.returncode:
            raise ValueError(result.stderr.strip().rpartition("\n")[2]
                             or "it is damaged, and SciPy crashed on it")
        size, offset = file_size(scratch), 0
        while offset < size:
            _check_count(contents)
            name, offset = _npy_array(path, Extent(scratch, offset, size - offset), contents.warnings)
            array, offset = _npy_array(path, Extent(scratch, offset, size - offset), contents.warnings)
            _sort(contents, str(name.take((slice(None),))[0]), array._replace(column_major=True))
    return contents


def _hdf5_array(path: str, dataset: Any, from_matlab: bool) -> Array:
    """MATLAB stores its arrays with their axes reversed."""
    order = -1 if from_matlab else 1

    def take(where: Tuple[slice, ...]) -> Any:
        with _parsing(path, HDF5):
            return dataset[where[::order]].T if from_matlab else dataset[where]

    return Array(dataset.shape[::order], dataset.dtype, take, from_matlab)


def _list_hdf5(path: str, from_matlab: bool) -> Contents:
    form = f"{MATLAB} 7.3" if from_matlab else HDF5
    _require("h5py", form, path)
    import h5py
    contents, cells = Contents(form, {}, {}, []), 0

    def visit(name: str, item: Any, depth: int = 0) -> None:
        nonlocal cells
        _check_count(contents)
        for key in item.attrs:
            with contextlib.suppress(ValueError, TypeError, OSError):
                contents.numbers[f"{name}/{key}"] = float(np.asarray(item.attrs[key]).item())
        # Data that lies in other files is not followed.
        if (not isinstance(item, h5py.Dataset) or item.shape is None or name.startswith("#")
                or item.external or item.is_virtual):
            return
        if not (from_matlab and h5py.check_ref_dtype(item.dtype)):
            return _sort(contents, name, _hdf5_array(path, item, from_matlab))
        cells += item.size
        if cells > MAX_MEMBERS or depth == _MAX_DEPTH:
            raise ValueError(f"it has more than the {MAX_MEMBERS} cells allowed, or more than {_MAX_DEPTH} "
                             "levels of them")
        for number, reference in enumerate(np.ravel(item[()]), 1):
            visit_all(f"{name}{{{number}}}" if item.size > 1 else name, file[reference], depth + 1)

    def visit_all(name: str, item: Any, depth: int) -> None:
        visit(name, item, depth)
        if isinstance(item, h5py.Group):
            item.visititems(lambda inner, each: visit(f"{name}/{inner}".lstrip("/"), each, depth))

    with _parsing(path, form):
        # The library follows a path to the file's name, which a temporary file has not.
        file = h5py.File(open(path, "rb") if isinstance(path, Scratch) else path, "r")
        visit_all("", file, 0)
    return contents


def zip_archive(path: str, recording: Recording) -> Zip:
    return recording.once((ZIP, path), lambda: Zip(path))


def list_arrays(path: str, recording: Recording) -> Optional[Contents]:
    """None if it is no file of arrays."""
    def listing() -> Optional[Contents]:
        head = head_of(path)
        kind = container_of(head)
        if kind == ZIP and zip_archive(path, recording).named(".npy"):
            return _list_npz(path, zip_archive(path, recording))
        if kind == HDF5:
            return _list_hdf5(path, head.startswith(b"MATLAB"))
        reader = {NPY: _list_npy, MATLAB: _list_matlab, TEXT: list_text}.get(kind or "")
        return reader(path) if reader else None

    return recording.once(("arrays", path), listing)
