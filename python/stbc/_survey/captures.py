# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells separate captures of one transmission from the boards of one array."""
from typing import Callable, Iterable

import numpy as np

from .._link.settings import DEFAULT_SAMPLE_RATE
from .._recording.model import Recording
from .._recording.reader import excerpt
from .probing import Search, Trial, burst_samples, first_trial, try_sender
from .survey import Survey

_NOT_ONE_ARRAY = {"unlocked_boards", "misaligned", "deaf_antenna", "another_sender", "dead_rx_antenna"}
_MAX_PROBES, _PROBED_VALUES, _PROBE_BURSTS = 48, 1 << 23, 2.3
_MIN_SHARE_GAIN = 0.1  # of the packets, for a part to count as better than the whole


def _probed(found: Survey, start: float, swapped: bool) -> Trial:
    """The first bursts, and others from all through the time in which every file is running."""
    recording = found.recording
    if not found.sender:
        return Trial([], 0)
    first = max(round(start * (recording.sample_rate or DEFAULT_SAMPLE_RATE)),
                *(track.segments[0].index_ if track.segments else 0 for track in recording.tracks))
    length = round(_PROBE_BURSTS * burst_samples(found.sender))
    span = min(track.end for track in recording.tracks) - first
    count = min(_MAX_PROBES, _PROBED_VALUES // (length * recording.antennas), span // length)
    trials = [try_sender(excerpt(recording, int(place), length), found.sender, swapped)
              for place in first + np.linspace(0, span - length, max(count, 0))]
    if not any(trial.packets for trial in trials):
        trials.append(first_trial(recording, found.sender, Search(first, swapped)))
    return Trial([burst for trial in trials for burst in trial.complete(found.sender["prefix"]).bursts], 0)


def _disagreement(trial: Trial) -> float:
    """The share of bursts that some antennas lack, or have at another time or frequency."""
    return sum(bool(_NOT_ONE_ARRAY & set(burst["causes"])) for burst in trial.bursts) / max(len(trial.bursts),
                                                                                            1)


@np.errstate(all="ignore")  # samples may be anything
def are_separate(together: Survey, parts: Iterable[Recording], survey: Callable[[Recording], Survey],
                 start: float, swapped: bool) -> bool:
    """They are if each has bursts, and together they decode worse, or no better and with faults."""
    joint = _probed(together, start, swapped)
    if joint.share > 1 - _MIN_SHARE_GAIN and not _disagreement(joint):
        return False
    alone = [_probed(survey(part), start, swapped) for part in parts]
    gain = max(trial.share for trial in alone) - joint.share
    if not (all(trial.sender for trial in alone) and any(trial.packets for trial in alone)):
        return False
    # A fault that a part has by itself says nothing of the others.
    return gain > _MIN_SHARE_GAIN or (gain > -_MIN_SHARE_GAIN
                                      and _disagreement(joint) > 2 * sum(map(_disagreement, alone)))
