# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a capture into the form that the receiver takes: aligned, centred, and at the link's rate."""
from dataclasses import replace
from typing import List, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from .._link.causes import in_words
from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import ENDLESS, Recording, Track
from .._recording.reader import excerpt
from .._recording.views import MAX_RATIO, MIN_RATIO, retuned, started_apart
from .alignment import Aligner
from .probing import Search, Sender, find_sender
from .slips import with_slips
from .tuning import Tuning, exact_ratio, guess_tuning

_MAX_DELAY_SECONDS = 1e6
_DC_VALUES = 1 << 19


class Placement(NamedTuple):
    """Where the link is in a capture. What is None is open."""

    link_rate: Optional[float] = None
    offset: Optional[float] = None  # in Hz, above the capture's centre
    file_delays: Optional[Sequence[float]] = None  # in seconds, by which each file began later


class Survey(NamedTuple):
    recording: Recording
    sender: Sender  # empty if none was heard
    found: Placement  # what was open, and is not as a plain capture has it

    def slips(self) -> List[str]:
        rate = self.recording.sample_rate or DEFAULT_SAMPLE_RATE
        return [in_words("misaligned", {"antennas": np.flatnonzero(np.equal(slip.lost, lost)).tolist(),
                                        "lost_samples": lost, "time_ms": 1e3 * slip.index_ / rate},
                         self.recording.antenna_files)
                for slip in self.recording.slips for lost in sorted(set(slip.lost) - {0})]

    def findings(self) -> List[str]:
        link_rate, offset, delays = self.found
        retuning, texts = self.recording.tracks[0].retuning, list(self.recording.findings)
        if link_rate and retuning:
            texts.append(f"the capture has {retuning.ratio:.6g} times the link's sample rate" + (
                f", which is {link_rate / 1e6:g} MS/s" if retuning.capture.sample_rate else
                f"; it states no rate, so the link's is taken to be {link_rate / 1e6:g} MS/s"))
        if offset:
            side = "above" if offset > 0 else "below"
            texts.append(f"the link lies {abs(offset) / 1e3:.1f} kHz {side} the capture's centre")
        if delays:
            latest = self.recording.tracks[list(delays).index(max(delays))]
            texts.append(f"the files start up to {1e3 * max(delays):.4g} ms apart, {latest.name} last")
        return texts


def _given_tuning(recording: Recording, given: Placement) -> Tuple[Optional[float], Optional[float]]:
    rate = recording.sample_rate or DEFAULT_SAMPLE_RATE
    if given.link_rate is not None and not rate / MAX_RATIO <= given.link_rate <= rate / MIN_RATIO:
        raise ValueError(f"link_rate is {given.link_rate:g}; allowed: {rate / MAX_RATIO:g} to "
                         f"{rate / MIN_RATIO:g}, for a capture at {rate:g} samples a second")
    if given.offset is not None and not abs(given.offset) <= rate / 2:
        raise ValueError(f"offset is {given.offset:g}; allowed: within {rate / 2:g} Hz, half the capture's "
                         "rate")
    return given.link_rate and rate / given.link_rate, given.offset and given.offset / rate


def _delayed(recording: Recording, delays: Optional[Sequence[float]]) -> Recording:
    if delays is None:
        return recording
    if (len(delays) != len(recording.tracks) or not all(abs(delay) < _MAX_DELAY_SECONDS for delay in delays)
            or (recording.end == ENDLESS and any(delays))):
        raise ValueError(f"file_delays is {list(delays)}; allowed: a time in seconds for each of the "
                         f"{len(recording.tracks)} files, which must not be pipes")
    rate = recording.sample_rate or DEFAULT_SAMPLE_RATE
    return started_apart(recording, [round(delay * rate) for delay in delays])


def _with_rate(recording: Recording, given: Placement) -> Recording:
    """Settings in Hz fix the rate that they are counted against."""
    if recording.sample_rate or not (given.link_rate or given.offset):
        return recording
    return replace(recording, tracks=[replace(track, sample_rate=DEFAULT_SAMPLE_RATE)
                                      for track in recording.tracks])


def _with_dc(recording: Recording) -> Recording:
    def measured(track: Track) -> Track:
        samples = excerpt(Recording([track]), 0, _DC_VALUES // recording.antennas)
        with np.errstate(all="ignore"):
            sane = np.where(abs(samples) < 1e17, samples, 0)
        return replace(track, dc=sane.sum(axis=1, keepdims=True) / max(1, sane.shape[1]))

    return replace(recording,
                   tracks=[track if track.is_stream else measured(track) for track in recording.tracks])


def placed(recording: Recording, given: Placement) -> Recording:
    """With what was given, and no search."""
    ratio, offset = _given_tuning(recording, given)
    recording = _with_dc(recording) if offset else recording
    return retuned(_delayed(_with_rate(recording, given), given.file_delays), ratio or 1, offset or 0)


def _sender(recording: Recording, search: Search, thorough: bool) -> Sender:
    sender = find_sender(recording, search, thorough)
    if sender or len(recording.tracks) == 1:
        return sender
    return find_sender(replace(recording, tracks=recording.tracks[:1]), search, thorough)


@np.errstate(all="ignore")  # samples may be anything
def survey(recording: Recording, given: Placement, start: float = 0, swapped: bool = False,
           fft_size: Optional[int] = None, prefix: Optional[int] = None) -> Survey:
    """Search for what is open, from `start` seconds on. A pipe cannot be searched."""
    if recording.end == ENDLESS:
        return Survey(placed(recording, given), {}, Placement())
    ratio, offset = _given_tuning(recording, given)
    capture = _delayed(_with_rate(_with_dc(recording), given), given.file_delays)

    tuning = Tuning(ratio or 1, offset or 0)
    search = Search(round(start * (capture.sample_rate or DEFAULT_SAMPLE_RATE)), swapped, fft_size, prefix)
    first = search.first

    def at_link_rate() -> Search:
        return search._replace(first=round(first / tuning.ratio))

    sender = _sender(retuned(capture, *tuning), at_link_rate(), thorough=False)
    guess = guess_tuning(capture, search, ratio, offset) if not sender and None in (ratio, offset) else None
    if guess:
        tuning, sender, search = guess.tuning, guess.sender, search._replace(swapped=guess.swapped)
    sender = sender or _sender(retuned(capture, *tuning), at_link_rate(), thorough=True)
    aligner = Aligner(capture, tuning, sender, at_link_rate()) if sender and not given.file_delays else None
    likely = aligner.likely[0] if aligner and aligner.likely else []
    if guess and ratio is None:
        tuning = tuning._replace(ratio=exact_ratio(started_apart(capture, likely) if likely else capture,
                                                   tuning,
                                                   sender, search._replace(first=max([first, *likely]))))
    starts = aligner.confirmed(tuning) if aligner else []
    moved = started_apart(capture, starts) if starts else capture

    view = retuned(moved, *tuning)
    if sender:
        view = with_slips(view, at_link_rate().first, sender, search.swapped,
                          from_start=len(view.tracks) == 1)
    link_rate = view.sample_rate or DEFAULT_SAMPLE_RATE
    capture_rate = link_rate * tuning.ratio
    found = Placement(link_rate if ratio is None and tuning.ratio != 1 else None,
                      tuning.offset * capture_rate if offset is None and tuning.offset else None,
                      [each / capture_rate for each in starts] or None)
    return Survey(view, sender, found)
