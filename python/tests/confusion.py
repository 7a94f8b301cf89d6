# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the diagnosis and the advice on links drawn at random, and prints a confusion matrix.

Usage, with GNU Radio's Python and the module installed:
    confusion.py [DRAWS [FIRST_SEED]]
"""
import multiprocessing
import os
import sys
from collections import Counter
from typing import NamedTuple, Optional

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from gnuradio import gr  # noqa: E402
from gnuradio.stbc._native import native  # noqa: E402
from gnuradio.stbc._reception.statistics import Statistics  # noqa: E402

from link_helpers import receive  # noqa: E402
from random_links import FAULTS, Link, draw  # noqa: E402

POOR_ROOM_DB = 1.5  # of capacity, against rich scattering. Either name for its losses is then true.


class Outcome(NamedTuple):
    seed: int
    fault: str
    is_2x2: bool
    loses_packets: bool
    named: list
    true: bool
    false: list
    advised_share: Optional[float]  # of the packets, when the advice is followed


def listen(link, format=None, faulty=True):
    """Return the receiver's summary, and the share of the packets that arrived."""
    samples, bursts = link.hear(format, faulty)
    format = format or link.format
    statistics = Statistics()
    for report in receive(samples, format["tx"], fft_size=link.fft_size).reports:
        statistics.add(report)
    packets = bursts * native.burst_shape(**format, fft_size=link.fft_size)["packets"]
    return statistics, statistics.overall("packets_good") / packets


def is_right(link, cause):
    """The antennas and the figure must be right too, if they are given. Either board may be the odd one."""
    if cause.name != link.cause or link.words not in cause.text:
        return False
    named = list(cause.figures.get("antennas", []))
    count = link.tx if link.words == "transmit" else link.rx
    others = [antenna for antenna in range(count) if antenna not in (link.antennas or [])]
    if link.antennas and named and named != link.antennas and not (link.figure and named == others):
        return False
    sizes = [abs(value) for name, value in cause.figures.items() if name.endswith(("_samples", "_hz"))]
    slack = 0.1 * abs(link.figure or 0) + (0.6 * link.prefix if cause.name == "misaligned" else 10)
    return not (link.figure and sizes and abs(sizes[0] - abs(link.figure)) > slack)


def judge(link):
    statistics, share = listen(link)
    causes = [cause for cause in statistics.causes() if cause.name != "unknown"]
    true = [cause for cause in causes if is_right(link, cause)]
    # A link may also lack SNR or scattering without its fault, and those two shade into each other.
    poor_room = link.room_snr_db - link.rich_snr_db > POOR_ROOM_DB
    of_the_room = [cause for cause in causes if cause not in true
                   and (cause.name == "low_snr" or (cause.name == "little_scattering" and poor_room))]
    if of_the_room and link.cause in (None, "low_snr"):
        true += of_the_room if share < 1 else []
    elif of_the_room and not link.has_own_room() and listen(link, faulty=False)[1] < 1:
        true += of_the_room
    advice = statistics.advice()
    return Outcome(link.seed, type(link).__name__, link.tx == link.rx == 2, share < 1,
                   [cause.name for cause in causes], bool(true),
                   [cause.text for cause in causes if cause not in true], advice and listen(link, advice)[1])


def scores(outcomes):
    """Each is a count, and how many it is out of."""
    lossy = [each for each in outcomes if each.loses_packets]
    healthy = [each for each in outcomes if each.fault == "Link" and not each.loses_packets]
    advised = [each for each in outcomes if each.advised_share is not None]
    return {"Draws with a false cause": (sum(bool(each.false) for each in outcomes), len(outcomes)),
            "Lossy links with the true cause": (sum(each.true for each in lossy), len(lossy)),
            "Healthy links with any cause": (sum(bool(each.named) for each in healthy), len(healthy)),
            "Advice that delivers nine packets in ten":
                (sum(each.advised_share >= 0.9 for each in advised), len(advised))}


def print_results(outcomes):
    names = sorted({name for each in outcomes for name in each.named})
    print("Columns:", *(f"{index} {name}" for index, name in enumerate(names)), sep="  ")
    print(f"{'':26}draws lossy  true false" + "".join(f"{index:3}" for index in range(len(names))))
    for fault in Link, *FAULTS:
        own = [each for each in outcomes if each.fault == fault.__name__]
        counts = Counter(name for each in own for name in each.named)
        totals = (len(own), sum(each.loses_packets for each in own),
                  sum(each.true and each.loses_packets for each in own),
                  sum(bool(each.false) for each in own))
        print(f"{'No fault' if fault is Link else fault.__name__:25}"
              + "".join(f"{total:6}" for total in totals)
              + "".join(f"{counts[name] or '.':>3}" for name in names))
    groups = [scores([each for each in outcomes if each.is_2x2 in kinds])
              for kinds in ((False, True), (True,), (False,))]
    print("\n| | All | 2x2 | Other arrays |\n|---|---|---|---|")
    for name in groups[0]:
        print(f"| {name} |", *(f"{100 * count / max(total, 1):.1f}% ({count} of {total}) |"
                               for count, total in (group[name] for group in groups)))


def quiet():
    gr.logging().set_default_level(gr.log_levels.err)


def measure(seeds):
    with multiprocessing.get_context("spawn").Pool(initializer=quiet) as pool:
        return pool.map(judge, map(draw, seeds), 4)


def main(draws="1000", first="0"):
    print_results(measure(range(int(first), int(first) + int(draws))))


if __name__ == "__main__":
    main(*sys.argv[1:])
