# SPDX-License-Identifier: GPL-3.0-or-later
"""Error-rate plots. Nothing here needs a display."""
from pathlib import Path
from typing import Any, Dict, List, Optional, Sequence

import numpy as np

from .error_rate import Point, Simulator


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


def draw_curve(axes: Any, points: Sequence[Point], label: str, colour: str = "C0",
               marker: str = "o", line: str = "-") -> None:
    """Draw points with their 95% intervals. One without errors is hollow, at 1 / bits."""
    ordered = sorted((point for point in points if point.bits), key=lambda point: point.snr_db)
    seen = [point for point in ordered if point.bit_errors]
    below = [max(point.ber - point.interval()[0], 0) for point in seen]
    above = [max(point.interval()[1] - point.ber, 0) for point in seen]
    style = {"color": colour, "marker": marker, "markersize": 4}
    axes.errorbar([point.snr_db for point in seen], [point.ber for point in seen],
                  yerr=[below, above], label=label, linestyle=line, elinewidth=0.5, **style)
    for before, point in zip([None, *ordered], ordered):
        if not point.bit_errors:
            axes.plot(point.snr_db, 1 / point.bits, fillstyle="none", **style)
            if before and before.bit_errors and line != "none":
                axes.plot([before.snr_db, point.snr_db], [before.ber, 1 / point.bits], ":",
                          color=colour)


def draw_bound(axes: Any, simulator: Simulator, snrs_db: Sequence[float],
               efficiency: Optional[float]) -> None:
    """Draw the capacity's SNR for a coded link, and else the SISO AWGN curve."""
    style = {"color": "black", "linestyle": "--", "linewidth": 1}
    if efficiency:
        limit = simulator.minimum_snr(efficiency)
        axes.axvline(limit, label=f"capacity: {limit:.1f} dB", **style)
    else:
        grid = np.linspace(min(snrs_db), max(snrs_db), 200)
        limits = axes.get_ylim()
        axes.plot(grid, np.maximum(simulator.awgn_ber(grid), 1e-30), label="SISO AWGN", **style)
        axes.set_ylim(limits)


def plot_sweep(simulator: Simulator, curves: Dict[str, List[Point]], title: str, path: Path) -> None:
    """`simulator` gives the bound, which the curves share."""
    figure = new_figure()
    axes = figure.subplots()
    style_ber_axes(axes, title)
    for index, (label, points) in enumerate(curves.items()):
        draw_curve(axes, points, label or "measured", f"C{index % 10}", "os^vDPX"[index % 7])
    draw_bound(axes, simulator, [point.snr_db for point in points], simulator.efficiency())
    axes.legend(title="Bars: 95% interval\nHollow: no errors, drawn at 1 / bits", title_fontsize=8)
    figure.savefig(path)
