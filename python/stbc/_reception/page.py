# SPDX-License-Identifier: GPL-3.0-or-later
"""The HTML report: one page, with its plots inside it and no script."""
import base64
import html
import io
from typing import Any, Dict, List, Sequence, Tuple

import numpy as np

from .._simulation.plots import new_figure
from .figures import Evidence, Figure, figures_for
from .good_values import GOOD_MARGIN_DB, GOOD_VALUES, outside_their_range

Rows = Sequence[Tuple[str, str]]

_LETTERS_AN_INCH = 11
_CAUSES = ("Likely", "Problem")
_STYLE = """
body{font:15px/1.4 sans-serif;max-width:1150px;margin:2em auto;padding:0 1em;color:#222}
header{border-left:10px solid;padding:.1em 1em;background:#f4f4f4}
.good{border-color:#1a9641}.marginal{border-color:#f0a020}.failed{border-color:#d7191c}
table{border-collapse:collapse;width:100%}tr{border-bottom:1px solid #e4e4e4}
th,td{text-align:left;vertical-align:top;padding:.2em 1em .2em 0}
td,li{white-space:pre-wrap;overflow-wrap:anywhere}
td+td,figcaption{color:#555;font-size:13px}td+td{width:30%}
section{display:grid;grid-template-columns:repeat(auto-fill,minmax(340px,1fr));gap:1.5em}
mark{background:#ffd9a0;font-weight:bold}mark::before{content:'\\26A0  '}
figure{margin:0;break-inside:avoid}.wide{grid-column:1/-1}img{width:100%}h3{margin:0;font-size:15px}
"""


def _verdict(summary: Dict[str, Any]) -> Tuple[str, str]:
    """Return its style and its words."""
    if not summary["packets_ok"]:
        return "failed", "Nothing decoded"
    if not summary["whole"]:
        return "marginal", f"Incomplete: {summary['packets_ok']} packets arrived, and others did not"
    if summary["margin_db"] < GOOD_MARGIN_DB:
        return "marginal", f"Received completely, but with a margin of only {summary['margin_db']:.1f} dB"
    return "good", f"Received completely, with a margin of {summary['margin_db']:.1f} dB"


def _space_time_labels(axes: Any) -> None:
    """Times late in a capture have many digits, so the number of labels follows their length."""
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    formatter, locator = axes.xaxis.get_major_formatter(), axes.xaxis.get_major_locator()
    room = _LETTERS_AN_INCH * (axes.figure.get_figwidth() - 1.2)
    for bins in range(9, 1, -1):
        locator.set_params(nbins=bins)
        if (max(map(len, formatter.format_ticks(locator()))) + 2) * (bins + 1) <= room:
            break


def _figure(figure: Figure, evidence: Evidence, summary: Dict[str, Any]) -> str:
    canvas = new_figure()
    canvas.set_size_inches(*((12, 3.2) if figure.is_wide else (4.4, 3.2)))
    axes = canvas.subplots()
    axes.grid(alpha=0.3)
    figure.draw(axes, evidence, summary)
    if axes.get_xlabel() == "Time (s)":
        _space_time_labels(axes)
    data = io.BytesIO()
    canvas.savefig(data, format="png", metadata={"Software": None})
    title, width = html.escape(figure.title), ' class="wide"' * figure.is_wide
    return (f'<figure{width}><h3>{title}</h3><img alt="{title}" src="data:image/png;base64,'
            f'{base64.b64encode(data.getvalue()).decode()}"><figcaption>{html.escape(figure.caption)}'
            "</figcaption></figure>\n")


def _row(name: str, text: str, summary: Dict[str, Any]) -> str:
    if name not in GOOD_VALUES:
        return f'<tr><th>{html.escape(name)}</th><td colspan="2">{html.escape(text)}</td></tr>\n'
    marked = outside_their_range(name, summary)
    values = (f"<mark>{part}</mark>" if part.startswith(marked) else part
              for part in html.escape(text).split(", "))
    return f"<tr><th>{name}</th><td>{', '.join(values)}</td><td>Good: {GOOD_VALUES[name]}</td></tr>\n"


def render(summary: Dict[str, Any], rows: Rows, evidence: Evidence) -> str:
    """`rows` are shown as text, whatever they hold."""
    style, verdict = _verdict(summary)
    causes = [text for cause in _CAUSES for name, text in rows if name == cause]
    causes += [f"Warning: {text}" for text in summary["warnings"]]
    items = "".join(f"<li>{html.escape(text[:1].upper() + text[1:])}</li>\n" for text in causes)
    parts: List[str] = [
        f'<header class="{style}"><h1>{verdict}</h1>\n',
        f"<ul>\n{items}</ul>" if items else "<p>No fault was found.</p>",
        "</header>\n<h2>Summary</h2>\n<table>\n",
        *(_row(name, text, summary) for name, text in rows if name not in _CAUSES), "</table>\n"]
    if summary["bursts"]:
        summary = {**summary, "rx_gain_db": np.array(summary["power_db"]) - np.median(summary["power_db"])}
    for heading, figures in figures_for(evidence, summary).items():
        parts += [f"<h2>{heading}</h2>\n<section>\n", *(_figure(each, evidence, summary) for each in figures),
                  "</section>\n"]
    return ('<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width">\n'
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
            f'style-src \'unsafe-inline\'">\n<title>gr_stbc rx report</title><style>{_STYLE}</style></head>\n'
            f"<body>{''.join(parts)}</body></html>\n")
