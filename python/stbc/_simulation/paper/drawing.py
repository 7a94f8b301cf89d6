# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws one of the paper's figures."""
from pathlib import Path

from ..error_rate import Simulator
from ..plots import draw_bound, draw_curve, new_figure, style_ber_axes
from .results import Results

_STYLES = ("o", "s", "D", "^", "v")


def draw(results: Results, path: Path) -> None:
    figure = new_figure(3)
    figure.set_size_inches(13, 4.4)
    figure.suptitle(f"Fig. {results.number}: {results.figure.title}")
    for axes, panel in zip(figure.subplots(1, 3, sharey=True), results.figure.panels):
        style_ber_axes(axes, panel.title)
        for index, curve in enumerate(panel.curves):
            draw_curve(axes, results.points[curve], curve.label, f"C{index}", _STYLES[index])
        snrs_db = [point.snr_db for curve in panel.curves for point in results.points[curve]]
        draw_bound(axes, Simulator(panel.curves[0].experiment, 1), snrs_db, panel.efficiency)
        axes.set_ylim(1e-6 if panel.efficiency else 1e-5, 0.5)
        axes.label_outer()
    # Panels with the same curves share the legend of the last, which has most room beside its curves.
    for axes in {tuple(each.get_legend_handles_labels()[1]): each for each in figure.axes}.values():
        axes.legend(fontsize=8, loc="lower left" if results.figure.panels[0].efficiency else "best")
    figure.savefig(path)
