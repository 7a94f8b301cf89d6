# SPDX-License-Identifier: GPL-3.0-or-later
"""What one link carries, the SNR that it needs, and how fast this computer can run it."""
import math
import time
from typing import Any, Callable, Dict, List, Optional, Tuple

import numpy as np

from .._link.settings import link_settings
from .._native import native
from .._reception.arrays import receive_bursts
from .._simulation.samples import propagate, transmit
from .commands import Case, burst_size, time_case
from .timing import Bench, Row

_SECONDS = 13.0
_SEARCH_SECONDS = 3.0
_RECORDING_BYTES = 100e6
_PATHS = [(0, 0), (2.3, -3), (4.6, -6)]
_PACKETS = 30  # at least, in each trial
_HIGHEST_SNR_DB = 45.0
_RESOLUTION_DB = 0.5
_EASY_MARGIN_DB = 6


def seconds_planned(bench: Bench) -> float:
    """For all of plan(), which still takes longer if a few bursts do."""
    return _SECONDS * max(bench.seconds, 1)


def _snr_needed(link: link_settings, deadline: float) -> Tuple[Optional[float], bool]:
    """For nine packets in ten, and whether it was measured. If time runs out, it is the receiver's estimate.

    The SNR is None if the highest one fails too.
    """
    size = burst_size(link)
    bursts = -(-_PACKETS // size.packets)
    sent = transmit(bytes(bursts * size.payload_bytes), link, amplitude=0.1)

    def margin_db(snr_db: float) -> Optional[float]:
        """None if too many packets are lost."""
        heard = propagate(sent, link.rx, snr_db, paths=_PATHS, sample_rate=link.sample_rate)
        found = list(receive_bursts(heard, link))
        if sum(burst.packets_good for burst in found) < 0.9 * bursts * size.packets:
            return None
        return float(np.median([burst.margin_db for burst in found]))

    margin = margin_db(_HIGHEST_SNR_DB)
    if margin is None:
        return None, True
    # A receiver measures a very high SNR too low, so the estimate is made again nearer the threshold.
    enough, too_low = _HIGHEST_SNR_DB, -math.inf
    estimate = enough - margin
    snr_db, step_db = min(estimate + _EASY_MARGIN_DB, enough - 1), _RESOLUTION_DB
    while enough - too_low > _RESOLUTION_DB:
        if time.monotonic() > deadline:
            return min(max(estimate, too_low + _RESOLUTION_DB), enough), False
        margin = margin_db(snr_db)
        if margin is None:
            too_low = snr_db
        else:
            enough, estimate = snr_db, snr_db - margin
        if too_low == -math.inf:
            snr_db = min(estimate, enough - step_db)
        else:
            snr_db = min(too_low + step_db, (too_low + enough) / 2)
        step_db *= 1.5
    return enough, True


def plan(bench: Bench, link: link_settings, snr_db: Optional[float],
         on_step: Callable[[str], None]) -> Tuple[Dict[str, Any], List[Row]]:
    """Return the answers, and the timings behind them. Without `snr_db`, the link is timed at an easy one."""
    start = time.monotonic()
    size = burst_size(link)
    on_step("finding the SNR that it needs")
    needed_db, is_measured = _snr_needed(link, start + _SEARCH_SECONDS)
    if snr_db is None:
        snr_db = max(8 + 3.5 * math.log2(link.qam), math.ceil(needed_db or 0) + _EASY_MARGIN_DB)
    rx, tx = time_case(bench, Case(link, snr_db), _RECORDING_BYTES, start + seconds_planned(bench), on_step)
    subcarriers = native.data_subcarriers(link.fft_size)
    spacing = link.sample_rate / link.fft_size
    return {"sample_rate": link.sample_rate,
            "net_bit_rate": 8 * size.payload_bytes * link.sample_rate / size.samples,
            "occupied_bandwidth": (max(subcarriers) - min(subcarriers) + 1) * spacing,
            "subcarrier_spacing": spacing, "snr_needed_db": needed_db, "snr_needed_is_measured": is_measured,
            "timed_at_snr_db": snr_db, "packets_lost": rx["packets_lost"],
            "rx_sample_rate": 1e6 * rx["msamples_per_s"],
            "tx_sample_rate": 1e6 * tx["msamples_per_s"]}, [rx, tx]


def in_words(answers: Dict[str, Any]) -> List[str]:
    mega = {name: f"{value / 1e6:.3g}" for name, value in answers.items() if value is not None}
    rx, tx = (float(f"{answers[name] / 1e6:.2g}") for name in ("rx_sample_rate", "tx_sample_rate"))
    if answers["snr_needed_db"] is None:
        snr = f"In a simulated channel, it loses more than one packet in ten even at {_HIGHEST_SNR_DB:g} dB."
    else:
        snr = (f"It needs an SNR of about {answers['snr_needed_db']:.1f} dB for nine packets in ten, in one "
               "simulated channel of three paths"
               + ("." if answers["snr_needed_is_measured"] else
                  ". That is the receiver's estimate: there was no time to measure it."))
    load = answers["sample_rate"] / answers["rx_sample_rate"]
    return [f"At {mega['sample_rate']} MS/s, this link carries {mega['net_bit_rate']} Mbit/s of your data, "
            f"and occupies {mega['occupied_bandwidth']} MHz.", snr,
            f"One core of this computer receives about {rx:g} MS/s per antenna at "
            f"{answers['timed_at_snr_db']:g} dB, and sends about {tx:g} MS/s."
            + f" {answers['packets_lost']} packets were lost in that run." * bool(answers["packets_lost"]),
            f"So receiving {mega['sample_rate']} MS/s takes {load:.2g} cores. Allow as much again "
            "for UHD, and more for a moving channel or a lower SNR, which --snr lets you time."]
