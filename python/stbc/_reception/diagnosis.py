# SPDX-License-Identifier: GPL-3.0-or-later
"""Why nothing decoded. The core names a link's faults; this tries other ways to read the input."""
from typing import Any, Dict, Iterator, Optional, Tuple

import numpy as np

from .._link.causes import in_words
from .._recording.model import ENDLESS, MAX_ANTENNAS, Recording
from .._recording.reader import is_misread
from .._survey.probing import Trial, try_receiver, loud_start, search_grids, stretch
from .._survey.survey import Placement, survey
from .sinks import Listener

# The same samples would decode in a trial, which has none of these limits, whatever else it changed.
_RECEIVER_LIMITS = ("detector", "round_limit", "too_slow")
_INTEGER_FORMATS = ("ci16", "ci8", "cu8")
_FORMATS = ("cf32", *_INTEGER_FORMATS, "cf64", "ci32", "cu16", "cf32_be", "ci16_be")


def _other_readings(recording: Recording, first: int, swapped: bool, has_header: bool,
                    link: Dict[str, Any]) -> Iterator[Tuple[str, Dict[str, Any], Trial]]:
    """Yield a cause, the settings that would correct it, and what is received then."""
    grid = link["fft_size"], link["prefix"]
    start = loud_start(recording, first)
    samples = stretch(recording, start)
    if swapped:
        yield "input_not_swapped", {}, try_receiver(samples, *grid)
        samples = samples.conj()
    else:
        yield "input_swapped", {}, try_receiver(samples.conj(), *grid)
    other = None if has_header else search_grids(samples, None, None, try_receiver(samples, *grid).fft_size)
    if other:
        yield "wrong_fft_size", {"fft_size": other[0], "prefix": other[1]}, try_receiver(samples, *other)

    if recording.tracks[0].dataset:
        return  # the file's own header settles the rest
    # Antennas that are miscounted can look like another sample rate, well enough for a header.
    retuned = recording.tracks[0].retuning is not None

    def reread(name: Optional[str], antennas: int, search: bool = False) -> Trial:
        assert recording.reopen
        other = recording.reopen(antennas=antennas, **{"format": name} if name else {})
        other = survey(other, Placement(), swapped=swapped).recording if search else other
        samples = stretch(other, loud_start(other, 0) if search else start * other.end // recording.end)
        return try_receiver(samples.conj() if swapped else samples, *grid)

    for name in () if retuned else _FORMATS:
        if name != recording.tracks[0].format.name:
            yield "wrong_format", {"format": name}, reread(name, recording.antennas)
    files = len(recording.tracks)
    for count in () if has_header and not retuned else range(files, MAX_ANTENNAS + 1, files):
        yield "wrong_antenna_count", {"rx": count}, reread(None, count)
    for name in _INTEGER_FORMATS if is_misread(recording.tracks[0]) else ():
        yield "wrong_format", {"format": name}, reread(name, recording.antennas, search=True)


@np.errstate(all="ignore")  # samples may be anything
def why_nothing(recording: Optional[Recording], first: int, swapped: bool,
                listener: Listener, link: Dict[str, Any]) -> Tuple[str, str]:
    """Return a cause and its words. A flag is offered only if packets decode with it."""
    def worded(cause: str, figures: Dict[str, Any]) -> Tuple[str, str]:
        return cause, in_words(cause, figures)

    statistics, causes = listener.statistics, listener.statistics.causes()
    on_disk = recording is not None and recording.end != ENDLESS
    hint = None
    if causes and causes[0].name in _RECEIVER_LIMITS:
        return causes[0].name, causes[0].text
    if recording and on_disk:
        if not stretch(recording, loud_start(recording, first)).any():
            return worded("zero_input" if recording.end else "empty_input", {})
        for cause, settings, trial in _other_readings(recording, first, swapped,
                                                      bool(statistics.sender), link):
            if trial.packets:
                return worded(cause, settings)
            if trial.sender and not statistics.sender and not hint:
                hint = worded(cause, {"bursts": len(trial.bursts)})
    if hint or causes:
        return hint or (causes[0].name, causes[0].text)
    if recording and on_disk and is_misread(recording.tracks[0]):
        return worded("not_floats", {"format": recording.tracks[0].format.name})
    tried = ("other rates, centres and FFT sizes" if recording and recording.tracks[0].dataset else
             "other rates, centres, sample formats, antenna counts and FFT sizes")
    return "no_signal", (listener.notice or "no signal") + (
        f". Nor is there any with I and Q swapped, or with {tried}" if on_disk else "")
