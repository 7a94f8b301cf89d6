# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of results.md and of the notes in lib/core that no gr_stbc command gives.

Usage, with GNU Radio's Python:
    measure.py detectors | calibration | link | doppler | search | vblast | measured FILE.npy...
"""
import itertools
import math
import sys
import time
from fractions import Fraction
from pathlib import Path
from typing import Any, Callable, Dict, Iterator, List, Optional, Tuple

import numpy as np
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._simulation.error_rate import Experiment, Limits, Point, Simulator

RATE = 1.25e6
PATHS = [(0, 0), (2.3, -3), (4.6, -6)]
WIFI_SPACINGS = {"True": 312.5e3, "Squeezed": RATE / 64}
Rows = Iterator[List[Any]]


def detect(n: int, qam: int, snr_db: float, bits: int, detector: str,
           code: str = "ill") -> Tuple[Any, Any, float]:
    """Return the LLRs, where they are wrong, and the CPU seconds per matrix."""
    random, width = np.random.default_rng(0), n * n * int(math.log2(qam))
    sent = random.integers(0, 2, (bits // width, width))
    h, noise = (stbc.channel_matrices(len(sent), n, seed=seed) for seed in (0, 1))
    variance = n * 10**(-snr_db / 10)
    y = h @ stbc.encode(stbc.modulate(sent, qam), code) + noise * math.sqrt(variance)
    start = time.process_time()
    llrs = stbc.detect(y, h, variance, code, qam, detector=detector)
    return llrs, (llrs > 0) != sent, (time.process_time() - start) / len(sent)


def detectors() -> Rows:
    names = ["mmse", "las", "pda", "pda-ep", "pda-fast", "ml", "auto"]
    yield ["Link", *(f"`{name}`" for name in names)]
    for n, qam, snr_db in ((2, 4, 18), (2, 16, 24), (3, 4, 14), (4, 4, 13), (4, 16, 22), (5, 4, 12),
                           (6, 16, 22), (8, 4, 10), (8, 16, 20), (16, 4, 10), (16, 16, 18)):
        cells = []
        for name in names:
            if name == "ml" and qam**(n * n) > 2**36:
                cells.append("")
                continue
            slow = name in ("pda", "pda-ep") and n == 16
            _, wrong, seconds = detect(n, qam, snr_db, 200_000 if slow else 1_000_000, name,
                                       "golden" if n == 2 else "ill")
            cells.append(f"{wrong.mean():.1e} ({float(f'{seconds * 1e6:.2g}'):g})".replace("e-0", "e-"))
        yield [f"{n}x{n} {qam}-QAM {snr_db} dB", *cells]


def calibration() -> Rows:
    edges = [0, 1, 2, 4, 6, 9]
    yield ["Link", *(f"{low} to {high}" for low, high in zip(edges, edges[1:]))]
    for n, qam, snr_db in ((2, 4, 10), (2, 16, 18), (4, 4, 6), (4, 4, 10), (4, 16, 17), (8, 4, 8),
                           (8, 16, 17), (16, 4, 6), (16, 4, 9), (16, 16, 17)):
        llrs, wrong, _ = detect(n, qam, snr_db, 600_000 if n == 4 else 4_000_000, "auto")
        sizes = np.minimum(abs(llrs), 50)
        seen, promised = (np.histogram(sizes, edges, weights=weights)[0]
                          for weights in (1.0 * wrong, 1 / (1 + np.exp(sizes))))
        yield [f"{n}x{n} {qam}-QAM {snr_db} dB", *(f"{ratio:.2f}" for ratio in seen / promised)]


def faults(tx: int, rx: int) -> Dict[str, Any]:
    return {"tx_delays": np.linspace(0, 1, tx), "rx_delays": np.linspace(0, 1, rx), "dc_power": tx / 160,
            "carrier_offset": 0.05 * RATE, "clock_offset": 10}


def works(tx: int, rx: int, snr_db: float, link: Dict[str, Any], channel: Dict[str, Any],
          detector: str = "auto") -> bool:
    """Whether nine packets in ten arrive."""
    top, chain = gr.top_block(), stbc.receiver(tx, rx, **link, detector=detector)
    sender = stbc.transmitter(tx, **link)
    top.connect(blocks.null_source(1), blocks.head(1, 3000 * tx + 15000), sender)
    stbc.connect_antennas(top, sender, stbc.mimo_channel(tx, rx, 0, tx / 16 / 10**(snr_db / 10), **channel),
                          chain)
    chain.packets.set_log_level("off")
    top.run()
    sent = sender.modulator.nitems_written(0) // sender.modulator.burst_length()
    good, bad = chain.packets.packets_good(), chain.packets.packets_bad()
    return bool(good and good / (good + bad) * chain.demodulator.bursts() / sent >= 0.9)


def threshold(passes: Callable[[float], bool], failing: float, passing: float, steps: int = 8) -> float:
    for _ in range(steps):
        middle = (failing + passing) / 2
        failing, passing = (failing, middle) if passes(middle) else (middle, passing)
    return passing


def snr_needed(tx: int, rx: int, link: Dict[str, Any], channels: List[Dict[str, Any]]) -> Any:
    return np.array(
        [threshold(lambda snr_db: works(tx, rx, snr_db, link, channel), -12, 24, 9) for channel in channels])


def capacity_snr(tx: int, rx: int, link: Dict[str, Any], channel: Dict[str, Any]) -> float:
    """Where this very channel's capacity on the data subcarriers is the link's bits, pilots not counted."""
    length, subcarriers = 256, [index for index in range(-26, 27) if abs(index) not in (0, 7, 20)]
    pulses = np.zeros((tx, tx, length), np.complex64)
    pulses[range(tx), range(tx), 64] = 1
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(rx)]
    still = {key: value for key, value in channel.items() if key not in ("dc_power", "carrier_offset")}
    room = stbc.mimo_channel(tx, rx, **still)
    for port, samples in enumerate(pulses):
        top.connect(blocks.vector_source_c(samples.ravel()), (room, port))
    for port, sink in enumerate(sinks):
        top.connect((room, port), sink)
    top.run()
    responses = np.fft.fft(np.array([sink.data() for sink in sinks])[:, :tx * length].reshape(rx, tx, length))
    gains = np.linalg.svd(responses[..., np.array(subcarriers) * length // 64].transpose(2, 0, 1),
                          compute_uv=False)**2
    gains *= 64 / 52 / tx
    bits = tx * math.log2(link["qam"]) * float(Fraction(link.get("rate", "3/4")))
    return threshold(lambda snr_db: np.log2(1 + 10**(snr_db / 10) * gains).sum(1).mean() > bits,
                     -20, 30, 12)


def link() -> Rows:
    yield ["Link", "3 paths", "Above capacity", "With all faults"]
    for tx, rx, qam, rate in ((2, 2, 4, "3/4"), (4, 4, 16, "3/4"), (8, 8, 4, "3/4"), (8, 12, 16, "3/4"),
                              (16, 16, 4, "3/4"), (16, 16, 16, "3/4"), (2, 2, 4, "1/3"), (2, 16, 4, "1/3")):
        settings, rooms = {"qam": qam, "rate": rate}, [{"paths": PATHS, "seed": seed} for seed in range(3)]
        clean, faulty = (snr_needed(tx, rx, settings, [{**room, **more} for room in rooms])
                         for more in ({}, faults(tx, rx)))
        gaps = clean - [capacity_snr(tx, rx, settings, room) for room in rooms]
        yield [f"{tx} into {rx}, {qam}-QAM, rate {rate}",
               *(f"{np.median(snrs):.1f} dB" for snrs in (clean, gaps, faulty))]


def doppler() -> Rows:
    counts = 1, 8, 16
    yield ["Link", *(f"Nd = {count}" for count in counts)]
    for n, qam, snr_db in (2, 4, 22), (4, 4, 18), (4, 16, 22), (8, 4, 15), (16, 4, 14), (16, 16, 22):
        def tolerated(data_matrices: int) -> float:
            return 10**threshold(lambda log: works(n, n, snr_db, {"qam": qam, "data_matrices": data_matrices},
                                                   {"paths": PATHS, "doppler": 10**log}), 3.3, 1, 6)

        yield [f"{n}x{n}, {qam}-QAM, {snr_db} dB",
               *(f"{float(f'{tolerated(count):.2g}'):g} Hz" for count in counts)]


def search() -> Rows:
    yield ["Link", "Channel", "`pda-fast`", "`auto`"]
    sight, dead = "Line of sight, 15 dB", "A dead transmit antenna"
    for n, qam, code, name in ((2, 16, "ill", sight), (3, 4, "fd-ill", sight), (4, 4, "ill", sight),
                               (3, 16, "fd-ill", dead), (4, 16, "fd-ill", dead)):
        poor = {"rician_db": 15} if name == sight else {"tx_gains_db": [-100] + [0] * (n - 1)}
        needed = [np.median([threshold(lambda snr_db: works(n, n, snr_db, {"qam": qam, "code": code}, {
            "paths": PATHS[:1], "seed": seed, **poor}, detector), 0, 48) for seed in range(3)])
            for detector in ("pda-fast", "auto")]
        yield [f"{n}x{n}, {qam}-QAM, `{code}`", name,
               *(f"{snr_db:.1f} dB" if snr_db < 48 else "Never" for snr_db in needed)]


def measured(*paths: str) -> Rows:
    yield ["Channel", "Band", "`fec`", "4-QAM", "Above capacity", "16-QAM", "Above capacity"]
    for path, (band, spacing) in itertools.product(map(Path, paths), WIFI_SPACINGS.items()):
        responses, subcarriers = np.load(path), np.load(path.with_suffix(".tones.npy"))
        rx, tx = responses.shape[-2:]
        channels = [{"channel": response, "frequencies": subcarriers * spacing, **faults(tx, rx)}
                    for response in responses[::-(-len(responses) // 3)]]
        for fec in "lte", "matched":
            cells = []
            for qam in 4, 16:
                needed = snr_needed(tx, rx, {"qam": qam, "fec": fec}, channels)
                gaps = needed - [capacity_snr(tx, rx, {"qam": qam}, channel) for channel in channels]
                cells += [f"{snrs.min():.1f} to {snrs.max():.1f} dB" for snrs in (needed, gaps)]
            yield [path.stem, band, f"`{fec}`", *cells]


def vblast() -> Rows:
    def snr_for(target: float, experiment: Experiment, snr_db: float) -> float:
        """Go up in steps until the BER is below the target, and interpolate its logarithm."""
        simulator, step, before = Simulator(experiment), 0.25 if experiment.rate else 1, 1.0
        while True:
            point = simulator.run(Point(snr_db), Limits(400, round(300 / target), 20))
            ber = max(point.ber, target / 30)
            if ber < target:
                return snr_db - step * math.log(ber / target) / math.log(ber / before)
            snr_db, before = snr_db + step, ber

    yield ["Link", "Uncoded: code", "`vblast`", "Gain", "Coded: code", "`vblast`", "Gain"]
    for n, qam, code, lowest in ((2, 4, "golden", 5), (4, 4, "fd-ill", 5), (8, 4, "ill", 5),
                                 (16, 4, "ill", 5),
                                 (8, 16, "ill", 13)):
        cells = []
        for coding in {}, {"rate": "3/4", "rounds": 4}:
            ours, plain = (snr_for(1e-3, Experiment(n, qam=qam, code=name, **coding), lowest)
                           for name in (code, "vblast"))
            cells += [f"{each:.1f} dB" for each in (ours, plain, plain - ours)]
        yield [f"{n}x{n}, {qam}-QAM, `{code}`", *cells]


def print_table(rows: Rows) -> None:
    for index, row in enumerate(rows):
        print("| " + " | ".join(row) + " |" + ("\n" + "|---" * len(row) + "|") * (index == 0), flush=True)


def main(table: Optional[str] = None, *words: str) -> None:
    tables: Dict[Optional[str], Callable[..., Rows]] = {
        function.__name__: function for function in (detectors, calibration, link, doppler, measured, search,
                                                     vblast)}
    if table not in tables:
        sys.exit(__doc__)
    print_table(tables[table](*words))


if __name__ == "__main__":
    main(*sys.argv[1:])
