# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the capture among a file's arrays, and makes tracks of it."""
import math
from typing import Dict, List, NamedTuple, Optional, Sequence, Tuple

from .joining import joined_arrays
from .layouts import ALLOWED, Array, Layout, layouts_of
from .model import MAX_ANTENNAS, Overrides, Recording, Track
from .time_columns import Clock, clocks_in, with_columns

_MIN_SAMPLES = 256  # no burst is shorter
RATE_NAMES = ("fs", "samp_rate", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency")
FREQUENCY_NAMES = ("fc", "center_freq", "center_frequency", "centre_frequency", "centerfrequency")
_TIME_NAMES = ("t", "time", "times")
_LISTED = 12


class Contents(NamedTuple):
    form: str
    arrays: Dict[str, Array]
    numbers: Dict[str, float]  # scalars and attributes
    warnings: List[str]
    findings: Sequence[str] = ()

    def number(self, names: Sequence[str], array: str) -> Optional[float]:
        """The positive one of these that is nearest to the array in the file's tree."""
        def nearness(key: str) -> Tuple[bool, int]:
            return (array + "/").startswith(key.rpartition("/")[0]), len(key)

        keys = [key for key, value in self.numbers.items()
                if key.rpartition("/")[2].lower() in names and 0 < value < math.inf]
        return self.numbers[max(keys, key=nearness)] if keys else None

    def named(self, names: Sequence[str]) -> Optional[Array]:
        return next((array for key, array in self.arrays.items() if key.rpartition("/")[2].lower() in names),
                    None)


class _Candidate(NamedTuple):
    layouts: List[Layout]
    clocks: List[Clock]  # the columns that are left out


def listed(arrays: Dict[str, Array]) -> str:
    names = [f"{name[:60]!r} ({' x '.join(map(str, array.shape))} "
             f"{'complex' if array.parts else array.dtype.name})"
             for name, array in list(arrays.items())[:_LISTED]]
    return ", ".join(names + ["and more"] * (len(arrays) > _LISTED)) or "no array"


def _candidate(array: Array, overrides: Overrides) -> _Candidate:
    clocks = clocks_in(array)
    if clocks:
        left_out = {clock.column for clock in clocks}
        columns = [column for column in range(math.prod(array.shape) // max(array.shape))
                   if column not in left_out]
        if not columns:
            return _Candidate([], clocks)
        array = with_columns(array, columns)
    return _Candidate(layouts_of(array, overrides.channels, overrides.layout), clocks)


def _named(text: str, arrays: Dict[str, Array]) -> List[str]:
    names: List[str] = []
    for name in [text] if text in arrays else text.split(","):
        name = name.strip().lstrip("/")
        if names and f"{names[-1]}+{name}" in arrays:
            name = f"{names.pop()}+{name}"
        series = [other for other in arrays if other.replace("{#}", "") == name]  # a cell array
        names.append(name if name in arrays or not series else series[0])
    return names


def _choose(path: str, arrays: Dict[str, Array], parts: Sequence[str], overrides: Overrides
            ) -> Dict[str, _Candidate]:
    """`parts` are the arrays that others were joined from."""
    shown = {name: array for name, array in arrays.items() if name not in set(parts)}
    if overrides.array and list(arrays) != [""]:
        chosen = {name: _candidate(arrays[name], overrides) if name in arrays else _Candidate([], [])
                  for name in _named(overrides.array, arrays)}
        if all(candidate.layouts for candidate in chosen.values()):
            return chosen
        if not (overrides.layout and set(chosen) <= set(arrays)):
            raise ValueError(f"array is {overrides.array[:60]!r}; allowed: one of I/Q samples in {path!r}, "
                             f"which holds {listed(shown)}")
        shown = {name: arrays[name] for name in chosen}
    else:
        fitting = {name: each for name, array in shown.items()
                   if (each := _candidate(array, overrides)).layouts}
        long = [name for name, each in fitting.items() if each.layouts[0].samples >= _MIN_SAMPLES]
        evident = [name for name in long if fitting[name].layouts[0].is_evident]
        # Many short frames are likelier to be channel estimates.
        meant = [name for name in evident if fitting[name].layouts[0].frame_samples >= _MIN_SAMPLES]
        meant = meant or evident or long or (list(fitting) if len(shown) == 1 else [])
        if len(meant) > 1:
            raise ValueError(f"{path!r} holds several arrays that can be a capture: "
                             f"{listed({name: arrays[name] for name in meant})}; name one with --array, or "
                             "several antennas' with commas between")
        if meant:
            return {meant[0]: fitting[meant[0]]}
    if overrides.layout:
        raise ValueError(f"layout is {overrides.layout[:60]!r}, and {path!r} holds {listed(shown)}; "
                         f"allowed: {ALLOWED}")
    raise ValueError(f"{path!r} holds {listed(shown)}; allowed: complex samples or I/Q pairs, with an "
                     f"axis of time and one of up to {MAX_ANTENNAS} antennas")


def _rate_from_times(contents: Contents, candidate: _Candidate) -> Optional[float]:
    times = contents.named(_TIME_NAMES)
    is_alike = times and math.prod(times.shape) == candidate.layouts[0].frame_samples
    clocks = candidate.clocks + (clocks_in(times) if times and is_alike else [])
    return next(filter(None, (clock.rate(None) for clock in clocks)), None)


def add_arrays(path: str, contents: Contents, overrides: Overrides, recording: Recording) -> None:
    recording.warnings += contents.warnings
    for finding in contents.findings:
        recording.note_finding(finding)
    joined = joined_arrays(contents.arrays)
    arrays = {**contents.arrays, **{name: each.array for name, each in joined.items()}}
    parts = [member for each in joined.values() for member in each.members]
    for name, candidate in _choose(path, arrays, parts, overrides).items():
        where, layout = f"{name[:60]!r} in {path!r}" if name else repr(path), candidate.layouts[0]
        if name in joined:
            members = joined[name].members
            recording.note_finding(f"the {len(members)} arrays {members[0][:60]!r} "
                                   f"{'and' if len(members) == 2 else 'to'} {members[-1][:60]!r} are read as "
                                   "one")
            if len({math.prod(arrays[member].shape) for member in members}) > 1:
                recording.warnings.append(f"{where} has parts of unequal length; the shorter are continued "
                                          "with zeros")
        for clock in candidate.clocks:
            recording.note_finding(f"row or column {clock.column} only rises, as a time does, and is left "
                                   "out")
        rate = overrides.sample_rate or contents.number(RATE_NAMES, name)
        if not rate and (rate := _rate_from_times(contents, candidate)):
            recording.note_finding("the sample rate is from the times in the file, taken as seconds")
        if not overrides.layout and (len(candidate.layouts) > 1 or not layout.is_evident):
            recording.open_layouts.setdefault(where, [each.name for each in candidate.layouts])
        track = Track(where, path, layout.format, layout.antennas, rate,
                      contents.number(FREQUENCY_NAMES, name),
                      form=contents.form, dataset=layout)
        track.add(0, 0, layout.samples * track.frame_size)
        recording.tracks.append(track)
    recording.files.append(path)
