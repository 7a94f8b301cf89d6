# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a link's rate and centre in a capture: the spectrum guesses, and the receiver confirms."""
from dataclasses import replace
from fractions import Fraction
from typing import List, NamedTuple, Optional

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._native import native
from .._recording.model import Recording
from .._recording.reader import excerpt
from .._recording.views import MIN_RATIO, retuned
from .probing import (FFT_SIZES, SEARCH_ANTENNAS, Trial, Search, Sender, burst_samples, first_antennas,
                      try_receiver, try_sender, loud_start, search_grids, stretch)

_MAX_SEARCHED_RATIO = 8.2
_SPECTRUM_VALUES = 1 << 21
_BANDS_TRIED = 6
# A header can be read with a rate that is off by the first, and the clock is measured within the second.
_HEADER_REACH, _CLOCK_REACH = 4000e-6, 250e-6
_MAX_CLOCK_ERROR = 100e-6  # beyond this, it is another rate and no radio's fault
_MAX_CARRIER_OFFSET = 0.02  # likewise, as a share of the link's rate
_TRIAL_BURSTS = 3
_LEAD_SAMPLES = 1 << 15  # from a loud start to the first burst


class Tuning(NamedTuple):
    """As in Retuning."""

    ratio: float
    offset: float


class Band(NamedTuple):
    ratio: float
    offset: float
    fft_size: int


class Guess(NamedTuple):
    tuning: Tuning  # with which headers can be read, but perhaps no more
    sender: Sender
    swapped: bool


def _round_ratios(ratio: float, capture_rate: Optional[float]) -> List[float]:
    """Those nearby that people choose, the roundest first."""
    rates = [DEFAULT_SAMPLE_RATE, *(float(f"{(capture_rate or 1) / ratio:.{digits}g}") for digits in (2, 3))]
    ratios = [capture_rate / rate for rate in rates] if capture_rate else []
    ratios.insert(2, float(Fraction(ratio).limit_denominator(25)))
    return [each for each in dict.fromkeys(ratios) if abs(each / ratio - 1) < _HEADER_REACH]


def _try(recording: Recording, tuning: Tuning, first: int, count: int, sender: Sender,
         swapped: bool) -> Trial:
    """`first` counts the capture's samples, and `count` the link's."""
    samples = excerpt(retuned(recording, *tuning), int(first / tuning.ratio), count)
    return try_sender(samples, sender, swapped)


def _loud_start(recording: Recording, tuning: Tuning, search: Search) -> int:
    return int(tuning.ratio * loud_start(retuned(recording, *tuning), int(search.first / tuning.ratio)))


def exact_ratio(recording: Recording, guess: Tuning, sender: Sender, search: Search) -> float:
    """The files must be aligned, and all be running from the search's first sample on."""
    symbol = sender["fft_size"] + sender["prefix"]
    count = _TRIAL_BURSTS * burst_samples(sender) + 16 * symbol
    first = _loud_start(recording, guess, search)
    bursts = _try(recording, guess, first, 2 * count + _LEAD_SAMPLES, sender, search.swapped).bursts
    first += max(0, int((bursts[0]["sample"] - 2 * symbol) * guess.ratio)) if bursts else 0

    round_ratios = _round_ratios(guess.ratio, recording.sample_rate)
    steps = round(_HEADER_REACH / _CLOCK_REACH)
    ladder = [guess.ratio * (1 + step * _CLOCK_REACH) for step in sorted(range(-steps, steps), key=abs)]
    tried = []
    for ratio in round_ratios + ladder:
        trial = _try(recording, guess._replace(ratio=ratio), first, count, sender, search.swapped)
        if trial.bursts:
            tried.append((trial.score, ratio / (1 + 1e-6 * trial.median("clock_offset_ppm"))))
        if trial.packets:
            break
    best = max(tried)[1] if tried else guess.ratio
    return next((ratio for ratio in round_ratios if abs(ratio / best - 1) < _MAX_CLOCK_ERROR), best)


def _confirm(recording: Recording, start: int, band: Band, search: Search, thorough: bool) -> Optional[Guess]:
    samples = stretch(retuned(recording, band.ratio, band.offset), int(start / band.ratio))
    for swapped in search.swapped, not search.swapped:  # if it is the other, the diagnosis will say so
        turned = samples.conj() if swapped else samples
        grid = search_grids(turned, band.fft_size, search.prefix, 0, thorough and swapped == search.swapped)
        trial = try_receiver(turned[:SEARCH_ANTENNAS], *grid) if grid else None
        if grid and trial and trial.sender:
            error = trial.median("carrier_offset_hz") / band.ratio
            centre = (band.offset + (-error if swapped else error) + 0.5) % 1 - 0.5
            return Guess(Tuning(band.ratio, centre if abs(centre) * band.ratio > _MAX_CARRIER_OFFSET else 0),
                         {**trial.sender, "fft_size": grid[0], "prefix": grid[1]}, swapped)
    return None


def _is_interleaved(recording: Recording, start: int, guess: Guess) -> bool:
    """Antennas that are read as one look like a faster capture too, but have the link in every band."""
    ratio, offset = guess.tuning
    count = round(ratio)
    length = burst_samples(guess.sender) + _LEAD_SAMPLES
    return (count > 1 and abs(ratio / count - 1) < _HEADER_REACH and not recording.tracks[0].dataset and all(
        _try(recording, Tuning(ratio, offset + band / count), start, length, guess.sender,
             guess.swapped).sender for band in {1, count // 2}))


def guess_tuning(recording: Recording, search: Search, ratio: Optional[float], offset: Optional[float]
                 ) -> Optional[Guess]:
    """Return None if no header can be read in any band. `ratio` and `offset` are those that were given."""
    few = first_antennas(recording)
    start = loud_start(few, search.first)
    samples = excerpt(few, start, _SPECTRUM_VALUES // few.antennas)
    sizes = search.fft_size or FFT_SIZES[0], search.fft_size or FFT_SIZES[-1]
    bands = [band for band in map(Band._make,
                                  native.find_bands(samples, sizes, (MIN_RATIO, _MAX_SEARCHED_RATIO)))
             if ratio is None or abs(band.ratio / ratio - 1) < 4 * _HEADER_REACH]
    # Files may start apart, so each is sure to agree only with itself. The first may be dead.
    alone = [replace(recording, tracks=[track]) for track in recording.tracks[:2]]
    for rank, band in enumerate(bands[:_BANDS_TRIED]):
        band = band._replace(ratio=ratio or band.ratio, offset=band.offset if offset is None else offset)
        for track in alone if rank == 0 else alone[:1]:
            start = _loud_start(track, Tuning(band.ratio, band.offset), search)
            guess = _confirm(track, start, band, search, thorough=rank == 0 and band.fft_size <= 128)
            if guess and ratio is None and _is_interleaved(track, start, guess):
                return None
            if guess:
                return guess if offset is None else guess._replace(tuning=Tuning(band.ratio, offset))
    return None
