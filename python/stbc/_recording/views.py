# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording at another rate and centre, or with its files moved in time. Nothing is read here."""
import math
from dataclasses import replace
from typing import Sequence

from .._link.settings import DEFAULT_SAMPLE_RATE
from .model import Recording, Retuning, Segment, Track

# Below the first, the link's subcarriers do not fit into the capture.
MIN_RATIO, MAX_RATIO = 0.85, 64


def _retuned_track(track: Track, ratio: float, offset: float, link_rate: float) -> Track:
    segments = track.segments
    if not track.is_stream:
        edges = [[math.ceil(index / ratio) for index in (segment.index_, segment.index_ + segment.samples)]
                 for segment in segments]
        segments = [Segment(first, 0, end - first) for first, end in edges if end > first]
    return replace(track, segments=segments, sample_rate=link_rate, retuning=Retuning(track, ratio, offset),
                   frequency=track.frequency and track.frequency + offset * ratio * link_rate)


def retuned(recording: Recording, ratio: float, offset: float) -> Recording:
    """As in Retuning. If the capture's rate is unknown, the link's is taken to be the default."""
    if (ratio, offset) == (1, 0):
        return recording
    link_rate = recording.sample_rate / ratio if recording.sample_rate else DEFAULT_SAMPLE_RATE
    return replace(recording, tracks=[_retuned_track(track, ratio, offset, float(f"{link_rate:.12g}"))
                                      for track in recording.tracks])


def as_captured(recording: Recording) -> Recording:
    """Undoes `retuned`."""
    return replace(recording, slips=[], tracks=[
        replace(track.retuning.capture, sample_rate=(track.sample_rate or 0) * track.retuning.ratio)
        if track.retuning else track for track in recording.tracks])


def started_apart(recording: Recording, starts: Sequence[int]) -> Recording:
    """Each track began so many samples later than its count says."""
    return replace(recording, tracks=[
        replace(track, segments=[segment._replace(index_=segment.index_ + start - min(starts))
                                 for segment in track.segments])
        for track, start in zip(recording.tracks, starts)])
