# SPDX-License-Identifier: GPL-3.0-or-later
"""Time the module against a dense LAPACK MMSE solve and IT++, in the same run.

Times are microseconds: per matrix, per turbo block of 6144 bits, or, for tx and rx, of CPU per data
matrix. Each is a median, with its 10% and 90% points.

With a link's flags, as in `bench link --tx 8 --qam 16`, it says what that link carries, the SNR that it
needs, and the sample rate that this computer sustains.
"""
import argparse
import json
import os
import sys
import textwrap
import time
from typing import Any, Dict, List, Tuple

from .._bench import commands, core, flowgraphs, planning
from .._bench.timing import Bench, Row, cpu_field
from .._link.settings import link_settings
from .._native import native
from .link_options import DEFAULTS, add_link_arguments, given_settings
from .options import check_ranges, progress_bar, refuse
from .values import decibels, hertz, seconds

_LINK_FLAGS = (*DEFAULTS, "rx", "sample_rate")
_SECTIONS = {
    "detectors": (core.detectors, "Detectors on one core; speed-up over cherk + cposv"),
    "growth": (core.growth, "Other sizes; speed-up over cherk + cposv"),
    "itpp": (core.itpp, "Turbo decoding (6 full iterations) and demapping; speed-up over IT++"),
    "threads": (flowgraphs.threads, "The decoder block and the receiver; speed-up over one thread"),
    "link": (commands.standard_links, "gr_stbc rx and tx at rate 3/4; samples per antenna and CPU second")}


def _sections(text: str) -> List[str]:
    if text != "all" and not set(text.split(",")) <= set(_SECTIONS):
        raise argparse.ArgumentTypeError(f"{text!r}; allowed: all, or a list from {','.join(_SECTIONS)}")
    return list(_SECTIONS) if text == "all" else text.split(",")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sections", type=_sections, nargs="?", default="detectors,itpp,threads", metavar="SECTIONS",
        help="all, which takes minutes, or a list from detectors,itpp,threads (the default), growth and link")
    add("--snr", type=decibels, metavar="DB", help="default: 12, or for link one at which it decodes easily")
    add("--seconds", type=seconds, default=1, help="spent on each measurement (default: 1)")
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add_link_arguments(parser, "the link; sections other than link take only --tx (default: 16) and --qam")
    add("--rx", type=int, metavar="N", help="receive antennas, for link (default: as many as --tx)")
    add("--sample-rate", type=hertz, metavar="HZ", help="for link (default: 1.25e6)")


def _line(result: Row) -> str:
    name, median, low, high, *rest = result.items()
    speedup = f"{result['speedup']:.4g}x" if "speedup" in result else ""
    notes = (f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}"
             for key, value in rest if key != "speedup")
    spread = f"({low[1]:.4g} to {high[1]:.4g})"
    return f"  {name[1]:34}{median[1]:10.2f} us {spread:22}{speedup:>8}  {', '.join(notes)}".rstrip()


def _plan(bench: Bench, link: link_settings, arguments: argparse.Namespace) -> Tuple[Any, List[Row]]:
    start = time.monotonic()
    with progress_bar(str(link), bar_format="{l_bar}{bar}| {elapsed}{postfix}") as bar:
        def on_step(step: str) -> None:
            bar.n = min((time.monotonic() - start) / planning.seconds_planned(bench), 0.99)
            bar.set_postfix_str(step)

        return planning.plan(bench, link, arguments.snr, on_step)


def run(arguments: argparse.Namespace) -> int:
    given = {name: value for name, value in (("tx", arguments.tx), ("qam", arguments.qam),
                                             ("snr_db", arguments.snr)) if value is not None}
    bench = Bench(arguments.helpers, (sys.executable, os.path.abspath(sys.argv[0])), arguments.seconds,
                  frozenset(given), **given)
    native.Decoder(tx=bench.tx, qam=bench.qam)  # checks the settings
    check_ranges(arguments, seconds=(0, 3600), snr=(-100, 200))
    if set(arguments.sections) == {"itpp"}:
        refuse(arguments, "only with another section than itpp, whose sizes are fixed", "tx")
    if "link" not in arguments.sections:
        refuse(arguments, "only with the section link", *sorted(set(_LINK_FLAGS) - {"tx", "qam"}))
    stated = {**given_settings(arguments), "rx": arguments.rx, "sample_rate": arguments.sample_rate}
    flags: Dict[str, Any] = {name: value for name, value in stated.items() if value is not None}
    link = link_settings(flags.pop("tx", bench.tx), **flags) if flags or given else None
    setup: Dict[str, Any] = {"cpu": cpu_field("model name"), "simd": native.simd_tier(), "tx": bench.tx,
                             "qam": bench.qam, "snr_db": bench.snr_db}
    quiet = arguments.json
    if not quiet:
        defaults = "; {tx}x{tx}, {qam}-QAM and {snr_db:g} dB unless a row says"
        print(("On {cpu} ({simd})" + defaults * (arguments.sections != ["link"])).format(**setup))
    results = []
    for section in arguments.sections:
        if section == "link" and link:
            setup["link"], rows = _plan(bench, link, arguments)
            results += [{"section": section, **result} for result in rows]
            if not quiet:
                print(f"\n{link}", *(textwrap.fill(line, 100) for line in planning.in_words(setup["link"])),
                      *map(_line, rows), sep="\n")
            continue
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
