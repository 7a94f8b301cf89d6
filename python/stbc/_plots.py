# SPDX-License-Identifier: GPL-3.0-or-later
"""Error-rate plots. Nothing here needs a display."""
from pathlib import Path
from typing import Any, Sequence

from ._error_rate import Point


def new_figure(columns: int = 1) -> Any:
    from matplotlib.figure import Figure  # slow to import, and most commands do without
    return Figure(figsize=(1 + 5.5 * columns, 4.8), dpi=110, layout="constrained")


def check_plot_path(path: Path) -> None:
    """Fail before a long run rather than after it."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"plot is {str(path)!r}; allowed: a .png, .pdf or .svg file")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"plot is {str(path)!r}; allowed: a file in a folder that exists")


def style_ber_axes(axes: Any, title: str) -> None:
    axes.set_yscale("log")
    axes.set_xlabel("SNR per receive antenna (dB)")
    axes.set_ylabel("Bit error rate")
    axes.set_title(title.replace("$", r"\$"), fontsize=10, wrap=True)
    axes.grid(True, which="major", alpha=0.5)
    axes.grid(True, which="minor", alpha=0.15)


def draw_curve(axes: Any, points: Sequence[Point], label: str, **style: Any) -> None:
    """Draw the points that have errors, with their 95% intervals."""
    seen = sorted((point for point in points if point.bit_errors), key=lambda point: point.snr_db)
    below = [max(point.ber - point.interval()[0], 0) for point in seen]
    above = [max(point.interval()[1] - point.ber, 0) for point in seen]
    axes.errorbar([point.snr_db for point in seen], [point.ber for point in seen],
                  yerr=[below, above], label=label, capsize=2, elinewidth=0.7, markersize=4,
                  **{"marker": "o", **style})


def plot_sweep(points: Sequence[Point], title: str, path: Path) -> None:
    figure = new_figure()
    axes = figure.subplots()
    style_ber_axes(axes, title)
    draw_curve(axes, points, "measured, with 95% interval")
    clean = [point for point in points if not point.bit_errors]
    if clean:
        axes.plot([point.snr_db for point in clean], [1 / point.bits for point in clean], "v",
                  color="C0", fillstyle="none", label="no errors; drawn at 1 / bits")
    axes.legend()
    figure.savefig(path)
