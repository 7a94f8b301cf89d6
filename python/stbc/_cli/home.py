# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the command run where the home folder cannot be written."""
import os
import tempfile
from pathlib import Path
from typing import Optional

from gnuradio import blocks, gr


def _buffer_preferences() -> Path:
    """Where GNU Radio notes which kind of buffer works. It fails if it cannot."""
    if hasattr(gr, "paths"):  # from 3.10.10
        return Path(gr.paths.userconf(), "prefs")
    return Path(gr.appdata_path(), ".gnuradio", "prefs")


def _is_writable(folder: Path) -> bool:
    """Makes no folder, as GNU Radio chooses among those that exist."""
    try:
        tempfile.TemporaryFile(dir=next(filter(os.path.lexists, [folder, *folder.parents]))).close()
        return True
    except OSError:
        return False


def _choose_buffers_quietly() -> None:
    """GNU Radio logs that it found no preference, which in a temporary folder would be on every run."""
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)
    try:
        top = gr.top_block()
        top.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
        top.run()
    finally:
        gr.logging().set_default_level(level)


def stand_in_for_home() -> Optional["tempfile.TemporaryDirectory[str]"]:
    """A temporary folder for GNU Radio's and Matplotlib's caches, if they need one."""
    if _is_writable(_buffer_preferences()):
        return None
    for name, usual in ("XDG_CONFIG_HOME", "~/.config"), ("XDG_DATA_HOME", "~/.local/share"):
        os.environ.setdefault(name, os.path.expanduser(usual))  # UHD's settings and calibration
    gr.prefs()  # reads the user's settings before their folder changes
    folder = tempfile.TemporaryDirectory(prefix="gr_stbc_")
    os.environ["HOME"] = os.environ["GR_PREFS_PATH"] = os.environ["MPLCONFIGDIR"] = folder.name
    _choose_buffers_quietly()
    return folder
