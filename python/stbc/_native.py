# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the compiled extension, and explains the one failure that pybind11 does not."""
import importlib
from typing import Any

try:
    native: Any = importlib.import_module(".stbc_python", __package__)
except ImportError as error:
    if "unknown base type" not in str(error):
        raise
    raise ImportError(
        f"gr-stbc does not see GNU Radio's block types ({error}). Either it was built with another "
        "pybind11 version or compiler than GNU Radio was, or this Python imports another GNU Radio "
        "than the one it was built against. Rebuild it in an empty folder with GNU Radio's own "
        "pybind11 and compiler, outside any conda or pip environment that GNU Radio is not in."
    ) from error
