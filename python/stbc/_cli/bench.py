# SPDX-License-Identifier: GPL-3.0-or-later
"""Time the module against a dense LAPACK MMSE solve and IT++, in the same run.

Times are microseconds: per matrix, per turbo block of 6144 bits, or, for tx and rx, of CPU per data
matrix. Each is a median, with its 10% and 90% points.
"""
import argparse
import json
import os
import sys
from typing import List

from .._bench import core, flowgraphs
from .._bench.timing import Bench, Row, cpu_field
from .._native import native
from .options import check_ranges, refuse

_SECTIONS = {
    "detectors": (core.detectors, "Detectors on one core; speed-up over cherk + cposv"),
    "growth": (core.growth, "Other sizes; speed-up over cherk + cposv"),
    "itpp": (core.itpp, "Turbo decoding (6 full iterations) and demapping; speed-up over IT++"),
    "threads": (flowgraphs.threads, "The decoder block and the receiver; speed-up over one thread"),
    "link": (flowgraphs.link, "gr_stbc rx and tx at rate 3/4; samples per antenna and CPU second")}


def _sections(text: str) -> List[str]:
    if text != "all" and not set(text.split(",")) <= set(_SECTIONS):
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: all, or a list from {','.join(_SECTIONS)}")
    return list(_SECTIONS) if text == "all" else text.split(",")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sections", type=_sections, nargs="?", default="detectors,itpp,threads", metavar="SECTIONS",
        help="all, which takes minutes, or a list from detectors,itpp,threads (the default), growth and link")
    add("--tx", type=int, metavar="N",
        help="antennas at each end (default: 16); growth and link then time this size alone")
    add("--qam", type=int, metavar="M", help="default: 4; link then times this QAM alone")
    add("--snr", type=float, metavar="DB", help="default: 12, or for link one at which it decodes easily")
    add("--seconds", type=float, default=1, help="spent on each measurement (default: 1)")
    add("--json", action="store_true", help="print one JSON object in place of the tables")


def _line(result: Row) -> str:
    name, median, low, high, *rest = result.items()
    speedup = f"{result['speedup']:.4g}x" if "speedup" in result else ""
    notes = (f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}"
             for key, value in rest if key != "speedup")
    spread = f"({low[1]:.4g} to {high[1]:.4g})"
    return f"  {name[1]:34}{median[1]:10.2f} us {spread:22}{speedup:>8}  {', '.join(notes)}".rstrip()


def run(arguments: argparse.Namespace) -> int:
    given = {name: value for name, value in (("tx", arguments.tx), ("qam", arguments.qam),
                                             ("snr_db", arguments.snr)) if value is not None}
    bench = Bench(arguments.helpers, (sys.executable, os.path.abspath(sys.argv[0])), arguments.seconds,
                  frozenset(given), **given)
    native.Decoder(tx=bench.tx, qam=bench.qam)  # checks the settings
    check_ranges(arguments, seconds=(0, 3600), snr=(-100, 200))
    if set(arguments.sections) == {"itpp"}:
        refuse(arguments, "only with another section than itpp, whose sizes are fixed", "tx")
    setup = {"cpu": cpu_field("model name"), "simd": native.simd_tier(), "tx": bench.tx, "qam": bench.qam,
             "snr_db": bench.snr_db}
    quiet = arguments.json
    if not quiet:
        print("On {cpu} ({simd}); {tx}x{tx}, {qam}-QAM and {snr_db:g} dB unless a row says".format(**setup))
    results = []
    for section in arguments.sections:
        measure, title = _SECTIONS[section]
        if not quiet:
            print(f"\n{title}")
        for result in measure(bench):
            results.append({"section": section, **result})
            if not quiet:
                print(_line(result))
    if quiet:
        print(json.dumps({**setup, "results": results}, indent=2))
    return 0
