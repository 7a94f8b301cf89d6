# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the figures of PDUs and of the advice, in the notes in lib/core.

Usage, with GNU Radio's Python: measure_traffic.py ping | advice [MEASURED_CHANNEL.npy...]
"""
import itertools
import math
import sys
import time
from collections import Counter
from fractions import Fraction
from pathlib import Path
from typing import Any, Dict, List, Tuple

import numpy as np
import pmt
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._link.advice import advice_in, cautious
from gnuradio.stbc._native import native

RATE = 1.25e6
PATHS = [(0, 0), (2.3, -3), (4.6, -6)]
PING_BYTES = 84
SETTINGS = [(qam, Fraction(twentieths, 20)) for qam in (4, 8, 16, 32, 64, 256) for twentieths in range(7, 19)]
Room = Tuple[int, int, Dict[str, Any]]  # tx, rx and the rest of mimo_channel's settings


def ping() -> None:
    for short_bursts in False, True:
        top, store = gr.top_block(), blocks.message_debug()
        sender, chain = stbc.transmitter(16, input="pdus", short_bursts=short_bursts), stbc.receiver(16)
        stbc.connect_antennas(top, sender, chain)
        top.msg_connect(chain, "pdus", store, "store")
        top.start()
        delays = []
        for count in range(100):
            start = time.perf_counter()
            sender.packets.to_basic_block()._post(pmt.intern("pdus"), pmt.make_u8vector(PING_BYTES, count))
            while store.num_messages() == count:
                time.sleep(1e-4)
            delays.append(time.perf_counter() - start)
        top.stop()
        top.wait()
        print(f"short_bursts={short_bursts}: "
              f"{sender.modulator.nitems_written(0) / len(delays) / RATE * 1e3:.1f} ms on "
              f"the air, and {np.median(delays) * 1e3:.1f} ms in the sender and the receiver")


def trial(room: Room, snr_db: float, count: int, tx: int, **link: Any) -> Tuple[List[Any], float, float]:
    """Return the reports, the share of the packets that arrive, and the bytes that do in a sample."""
    antennas, rx, settings = room
    shape = native.burst_shape(tx=tx, **link)
    top, sender, sinks = gr.top_block(), stbc.transmitter(tx, **link), [blocks.vector_sink_c()
                                                                        for _ in range(rx)]
    channel = stbc.mimo_channel(antennas, rx, snr_db=snr_db, **settings)
    top.connect(blocks.null_source(1), blocks.head(1, count * shape["packets"] * shape["payload"]), sender)
    for port in range(antennas):
        top.connect((sender, port) if port < tx else blocks.null_source(8), (channel, port))
    for port, sink in enumerate(sinks):
        top.connect((channel, port), sink)
    top.run()
    reports = native.receive_array(np.array([sink.data() for sink in sinks]), {"tx": tx}, 40)[0]
    good = sum(report["packets_good"] for report in reports) / count
    return reports, good / shape["packets"], good * shape["payload"] / sender.modulator.burst_length()


def follow(room: Room, snr_db: float) -> Tuple[float, float]:
    """Return what arrives with the advice, and its throughput over the best of all settings."""
    tx = room[0]
    reports = trial(room, snr_db, 4, tx, data_matrices=8)[0]
    advice = cautious(Counter(advice_in(report, "advice") for report in reports), moves=False)
    _, share, best = trial(room, snr_db, 2, **advice) if advice else ([], 1.0, 0.0)
    followed = best
    for antennas in {tx, *(max(2, tx * quarters // 4) for quarters in (1, 2, 3))}:
        matrices, failed = min(64, 512 // antennas), set()
        for (qam, rate), fec in itertools.product(SETTINGS, ("lte", "matched")):
            most = antennas * math.log2(qam) * rate * 48 / 80 / 8 * matrices / (matrices + 1 + 7 / antennas)
            if most > 1.04 * best and (qam, fec) not in failed:
                _, arrived, speed = trial(room, snr_db, 1, antennas, qam=qam, rate=rate, fec=fec,
                                          data_matrices=matrices)
                best = max(best, speed)
                failed |= {(qam, fec)} if arrived < 0.5 else set()
    return share, followed / best if best else 1


def advice(*files: str) -> None:
    sizes = (2, 2), (4, 4), (4, 6), (8, 8)
    kinds: Dict[str, List[Room]] = {
        name: [(tx, rx, {"paths": PATHS, "rician_db": rician_db, "seed": seed}) for tx, rx in sizes
               for seed in (0, 1)] for name, rician_db in (("Rayleigh", None), ("Rician, 6 dB", 6),
                                                           ("Rician, 15 dB", 15))}
    for path in map(Path, files):
        responses, tones = np.load(path), np.load(path.with_suffix(".tones.npy"))
        kinds.setdefault("Measured", []).extend(
            (each.shape[2], each.shape[1], {"channel": each, "frequencies": tones / 64 * RATE})
            for each in responses[::-(-len(responses) // 2)])
    print("| Channel | Cases | Nine packets in ten arrive | And 80% of the best throughput | Median | "
          "Lowest |\n"
          + "|---" * 6 + "|")
    for name, rooms in kinds.items():
        shares, speeds = np.array([follow(room, snr_db) for room in rooms for snr_db in (8, 17, 26)]).T
        print(f"| {name} | {len(shares)} | {sum(shares >= 0.9)} | {sum((shares >= 0.9) & (speeds >= 0.8))} | "
              f"{np.median(speeds):.0%} | {speeds.min():.0%} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["ping"]:
        ping()
    elif sys.argv[1:2] == ["advice"]:
        advice(*sys.argv[2:])
    else:
        sys.exit(__doc__)
