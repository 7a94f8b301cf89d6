# SPDX-License-Identifier: GPL-3.0-or-later
"""Tries the receiver on stretches of a recording, to find how it was sent."""
import contextlib
import math
from dataclasses import replace
from typing import Any, Dict, Iterator, List, NamedTuple, Optional, Tuple

import numpy as np

from .._native import native
from .._recording.model import Recording, Samples
from .._recording.reader import Reader, excerpt

FFT_SIZES = (64, 128, 256, 512, 1024)
_STRETCH_SAMPLES, _STRETCH_VALUES = 1 << 17, 1 << 20
_SURVEY_BLOCK, _SURVEY_VALUES = 2048, 1 << 24
SEARCH_ANTENNAS = 4
_BANDS = 32
_FILTER_COST = 8  # of a sample that is retuned, against one that is only read
_ROUNDS = 3

Sender = Dict[str, Any]  # what a header says, with the FFT size and the prefix


class Search(NamedTuple):
    first: int  # the sample to look from
    swapped: bool  # I and Q
    fft_size: Optional[int] = None
    prefix: Optional[int] = None


class Trial(NamedTuple):
    bursts: List[Dict[str, Any]]  # their reports, for a sample rate of 1
    fft_size: int  # of an OFDM signal that gave no burst; or 0

    @property
    def sender(self) -> Optional[Dict[str, Any]]:
        """From a header that could be read."""
        senders: List[Dict[str, Any]] = [burst["sender"] for burst in self.bursts if "sender" in burst]
        return max(senders, key=lambda sender: int(sender["tx"])) if senders else None

    def known(self, setting: str) -> int:
        return int((self.sender or {})[setting])

    @property
    def packets(self) -> int:
        return sum(burst["packets_good"] for burst in self.bursts)

    @property
    def share(self) -> float:
        """Of the packets that decoded."""
        return self.packets / max(1, self.packets + sum(int(burst["packets_bad"]) for burst in self.bursts))

    @property
    def score(self) -> Tuple[int, float]:
        return self.packets, self.median("margin_db") if self.bursts else -math.inf

    @property
    def merit(self) -> Tuple[float, float]:
        """For trials on different stretches, whose numbers of packets cannot be compared."""
        return round(self.share, 1) or self.share, self.score[1]

    @property
    def is_healthy(self) -> bool:
        """Most packets decode, and every antenna takes part."""
        healthy = [not {"misaligned", "deaf_antenna", "dead_rx_antenna"} & set(burst["causes"])
                   for burst in self.bursts]
        return self.share > 0.5 and 2 * sum(healthy) > len(healthy)

    def complete(self, prefix: int) -> "Trial":
        """Without the bursts that the stretch has only a part of."""
        return self._replace(bursts=[burst for burst in self.bursts
                                     if burst["sample"] > -prefix and "cut" not in burst["faults"]])

    def median(self, key: str) -> float:
        return float(np.median([burst[key] for burst in self.bursts]))


def try_receiver(samples: Samples, fft_size: int, prefix: int, tx: Optional[int] = None,
                 rounds: int = _ROUNDS) -> Trial:
    return Trial(*native.receive_array(samples, {"tx": tx, "fft_size": fft_size, "prefix": prefix}, rounds))


def try_sender(samples: Samples, sender: Sender, swapped: bool, rounds: int = _ROUNDS) -> Trial:
    return try_receiver(samples.conj() if swapped else samples, sender["fft_size"], sender["prefix"],
                        sender["tx"] if sender["tx"] > len(samples) else None, rounds)


def burst_samples(sender: Sender) -> int:
    return int((4 + (1 + sender["data_matrices"]) * sender["tx"]) * (sender["fft_size"] + sender["prefix"]))


def first_antennas(recording: Recording, count: int = SEARCH_ANTENNAS) -> Recording:
    """The first tracks that have so many antennas between them. A track cannot be split."""
    ends = np.cumsum([track.channels for track in recording.tracks])
    return replace(recording, tracks=recording.tracks[:1 + int(np.searchsorted(ends, count))])


def stretch(recording: Recording, first: int) -> Samples:
    return excerpt(recording, first, min(_STRETCH_SAMPLES, _STRETCH_VALUES // recording.antennas))


def loud_start(recording: Recording, first: int) -> int:
    """Where a stretch with bursts is likeliest to start, since a recording may be silent for long."""
    recording = first_antennas(recording)
    values = _SURVEY_VALUES // (_FILTER_COST if recording.tracks[0].retuning else 1)
    step = max(_SURVEY_BLOCK, (recording.end - first) // (values // (_SURVEY_BLOCK * recording.antennas)))
    starts = range(first, max(recording.end, first + 1), step)
    with contextlib.closing(Reader(recording)) as reader:
        powers = [native.power_spectra(reader.take(start, _SURVEY_BLOCK), _BANDS, 2 * _BANDS).sum(axis=0)
                  for start in starts]
    loud: int = native.first_loud_spectrum(powers)
    return max(first, starts[loud] - 4 * _SURVEY_BLOCK)


def first_trial(recording: Recording, sender: Sender, search: Search) -> Trial:
    """On the first bursts, with all the rounds that they need."""
    count = max(min(_STRETCH_SAMPLES, _STRETCH_VALUES // recording.antennas), 3 * burst_samples(sender))
    samples = excerpt(recording, loud_start(recording, search.first), count)
    return try_sender(samples, sender, search.swapped, native.FULL_ROUNDS)


def _grids(fft_size: Optional[int], prefix: Optional[int], shown: int,
           thorough: bool) -> Iterator[Tuple[int, int]]:
    """The usual ones first; and then every prefix, for an FFT size that is given or shows."""
    sizes = [fft_size] if fft_size else sorted(FFT_SIZES, key=lambda size: size != shown)
    usual = [(size, prefix or size // share) for share in (4, 8, 16, 2, 32) for size in sizes]
    size = fft_size or shown
    every = [] if prefix or not thorough else [(size, length) for length in range(4, size // 2 + 1)]
    return (grid for grid in dict.fromkeys(usual + every) if 4 <= grid[1] <= grid[0] // 2)


def search_grids(samples: Samples, fft_size: Optional[int], prefix: Optional[int], shown: int,
                 thorough: bool = True) -> Optional[Tuple[int, int]]:
    """Return the FFT size and the prefix with which a header can be read."""
    few = samples[:SEARCH_ANTENNAS]
    grids = _grids(fft_size, prefix, shown, thorough)
    return next((grid for grid in grids if try_receiver(few, *grid).sender), None)


def find_sender(recording: Recording, search: Search, thorough: bool) -> Sender:
    """Return the sender's FFT size, prefix and header, or nothing. Without `thorough`, only the usual
    prefix is tried, and only with an FFT size that shows.
    """
    first, swapped, fft_size, prefix = search
    sizes = [size for size in FFT_SIZES if (prefix or 0) <= size // 2] or [FFT_SIZES[-1]]
    size = fft_size or sizes[0]
    usual = size, size // 4 if prefix is None else prefix
    for look_around in False, True:
        start = loud_start(recording, first) if look_around else first
        samples = stretch(recording, start)
        samples = samples.conj() if swapped else samples
        grid: Optional[Tuple[int, int]] = usual
        trial = try_receiver(samples, *usual)
        if not trial.sender and (trial.fft_size or (look_around and thorough)):
            shown = fft_size or trial.fft_size
            grid = (search_grids(samples, fft_size, prefix, trial.fft_size) if thorough else
                    search_grids(samples, shown, prefix or shown // 4, 0))
            trial = try_receiver(samples, *grid) if grid else trial
        if trial.sender and grid:
            return {**trial.sender, "fft_size": grid[0], "prefix": grid[1]}
    return {}
