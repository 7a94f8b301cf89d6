# SPDX-License-Identifier: GPL-3.0-or-later
"""The HTML report: one page, with its plots inside it and no script."""
import base64
import html
import io
from typing import Any, Dict, List, Optional, Sequence, Tuple

import numpy as np

from .._plots import new_figure
from .._recording.model import ENDLESS, Recording
from .._recording.reader import Samples, excerpt
from .statistics import Statistics

_PACKET_LINES = ("good", "good", "C2"), ("bad", "failed CRC", "C3"), ("lost", "skipped in sequence", "C1")
_STYLE = ("body{font:15px sans-serif;max-width:1150px;margin:2em auto;padding:0 1em}img{max-width:100%}"
          "figure{display:inline-block;margin:0}th{text-align:left;vertical-align:top;padding-right:1em}"
          "td{white-space:pre-wrap;overflow-wrap:anywhere}")


def spectrum_samples(recording: Optional[Recording], first: int, end: int) -> Optional[Samples]:
    """Stretches from all through a recording on disk."""
    if recording is None or recording.end == ENDLESS:
        return None
    end = min(end, recording.end)
    starts = range(first, max(end, first + 1), max(4096, (end - first) // 16))
    return np.concatenate([excerpt(recording, start, 4096) for start in starts], axis=1)


def _lines(axes: Any, x: Any, columns: Any, name: str) -> None:
    from matplotlib import colormaps
    count = columns.shape[1]
    for index, column in enumerate(columns.T):
        colour = f"C{index}" if count <= 8 else colormaps["viridis"](index / count)
        named = count <= 8 or index in (0, count // 2, count - 1)
        axes.plot(x, column, color=colour, linewidth=1, marker="." if len(x) < 60 else "",
                  label=f"{name} {index}" if named else None)
    axes.legend(fontsize=8, ncol=2)


def _draw_spectrum(axes: Any, samples: Samples, sample_rate: float) -> None:
    from matplotlib import mlab
    finite = np.nan_to_num(samples, posinf=0, neginf=0).astype(complex)
    spectra = [mlab.psd(row, 256, sample_rate, sides="twosided") for row in finite]
    densities = np.array([density for density, _ in spectra]).T
    _lines(axes, spectra[0][1] / 1e3, 10 * np.log10(densities + densities.max() * 1e-12 + 1e-300), "antenna")
    axes.set(xlabel="Frequency (kHz)", ylabel="dBFS / Hz")


def _draw_constellation(axes: Any, symbols: Samples) -> None:
    axes.plot(symbols.real, symbols.imag, ".", markersize=1.5, alpha=0.4)
    axes.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="I", ylabel="Q")


def _draw_series(axes: Any, statistics: Statistics, key: str) -> None:
    time = statistics.timeline("time")
    if key == "packets":
        for kind, label, colour in _PACKET_LINES:
            axes.plot(time, np.cumsum(statistics.timeline(f"packets_{kind}")), drawstyle="steps-post",
                      color=colour, label=label, marker="." if len(time) < 60 else "")
        axes.legend(fontsize=8)
    elif key == "snr_db":
        _lines(axes, time, statistics.timeline(key), "antenna")
    else:
        _lines(axes, time, 20 * np.log10(statistics.timeline(key) + 1e-6), "value")
    axes.set(xlabel="Time (s)", ylabel="Packets so far" if key == "packets" else "dB")


def _image(title: str, draw: Any, *arguments: Any) -> str:
    figure = new_figure()
    figure.set_size_inches(5.1, 3.6)
    axes = figure.subplots()
    axes.set_title(title)
    axes.grid(alpha=0.3)
    draw(axes, *arguments)
    data = io.BytesIO()
    figure.savefig(data, format="png", metadata={"Software": None})
    encoded = base64.b64encode(data.getvalue()).decode()
    return f'<figure><img alt="{title}" src="data:image/png;base64,{encoded}"></figure>'


def render(rows: Sequence[Tuple[str, str]], statistics: Statistics, symbols: Samples,
           samples: Optional[Samples], sample_rate: float) -> str:
    """`rows` are shown as text, whatever they hold."""
    parts: List[str] = []
    if samples is not None and samples.shape[1] >= 256:
        parts.append(_image("Spectrum", _draw_spectrum, samples, sample_rate))
    if statistics.bursts:
        parts.append(_image("Constellation", _draw_constellation, symbols))
        titles: Dict[str, str] = {"snr_db": "SNR per antenna", "singular_values": "Channel singular values",
                                  "packets": "Packet losses over time"}
        parts += [_image(title, _draw_series, statistics, key) for key, title in titles.items()]
    table = "".join(f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>\n"
                    for name, text in rows)
    return ('<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
            f'style-src \'unsafe-inline\'">\n<title>gr_stbc rx report</title><style>{_STYLE}</style></head>\n'
            f"<body><h1>Reception report</h1>\n<table>\n{table}</table>\n" + "\n".join(parts)
            + "\n</body></html>\n")
