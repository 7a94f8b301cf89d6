# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out what kind of recording some names stand for, and checks that its parts fit together."""
import functools
import os
from dataclasses import replace
from fractions import Fraction
from typing import Any, Dict, List, Optional, Sequence, Tuple, Union

from .._link.settings import DEFAULT_SAMPLE_RATE
from . import array_files, file_meta, sigmf, signatures
from .arrays import add_arrays
from .containers import Folders, Tar
from .formats import DEFAULT_FORMAT, format_of_file, parse_format
from .layouts import Layout
from .metadata import decode_text, parse_metadata
from .model import ENDLESS, MAX_ANTENNAS, STANDARD_INPUT, Overrides, Recording, Segment, Track, file_size
from .recorders import read_sdriq, take_from_name
from .unpacking import is_tar, plain_name, stored_name, unpacked
from .wav import read_wav

Name = Union[str, "os.PathLike[str]"]


def _refuse_piped_container(head: bytes) -> None:
    kind = signatures.container_of(head[:signatures.HEAD_BYTES])
    if kind:
        raise ValueError(f"the pipe carries {kind}; allowed in a pipe: raw samples. Name the file itself")


def _read_raw(name: str, path: str, overrides: Overrides, channels: int, insisted: bool,
              recording: Recording) -> None:
    sample_format = overrides.format or format_of_file(name) or parse_format(DEFAULT_FORMAT)
    track = Track(repr(path), path, sample_format, overrides.channels or channels, overrides.sample_rate)
    is_pipe_or_device = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    if path == STANDARD_INPUT or is_pipe_or_device:
        track.segments.append(Segment(0, 0, ENDLESS))
        track.head_checks += [] if insisted or overrides.format else [_refuse_piped_container]
    else:
        track.add(0, 0, file_size(path))
    recording.files.append("/dev/stdin" if path == STANDARD_INPUT else path)
    recording.tracks.append(track)


def _metadata_for(path: str) -> Optional[str]:
    """The SigMF metadata beside a data file."""
    if path.lower().endswith(sigmf.DATA):
        suffix = sigmf.META.upper() if path.endswith(sigmf.DATA.upper()) else sigmf.META
        return sigmf.base_name(path) + suffix
    for name in path + sigmf.META, os.path.splitext(path)[0] + sigmf.META:
        try:
            header = parse_metadata(Folders(Recording()).read(name), name).values["global"]
            if name == path + sigmf.META and not os.path.exists(path + sigmf.DATA):
                return name
            if header["core:dataset"] == os.path.basename(path):
                return name
        except (ValueError, LookupError, TypeError):
            pass
    return None


def _read_container(path: str, kind: str, head: bytes, overrides: Overrides, recording: Recording) -> None:
    if kind == signatures.WAV:
        read_wav(path, overrides, recording)
    elif kind == signatures.SDRIQ:
        read_sdriq(path, head, overrides, recording)
    elif contents := array_files.list_arrays(path, recording):
        add_arrays(path, contents, overrides, recording)
    elif kind == signatures.ZIP:
        sigmf.read_archive(array_files.zip_archive(path, recording), overrides, recording)
    else:
        raise ValueError(f"{path!r} is a {kind} file, which cannot be read; allowed: SigMF, WAV, SDRangel, "
                         "NumPy, MATLAB, HDF5, text, File Meta or raw samples. Unpack or convert it; --raw "
                         "reads it regardless")
    if overrides.format and recording.tracks[-1].dataset:
        recording.warnings.append(f"{path!r} is a {kind} file, and states its own format; the one given is "
                                  "not used")


def _check_namesake(name: str, path: str, head: bytes, overrides: Overrides, recording: Recording) -> None:
    """Raw samples may have been saved under a container's name; or its header is damaged."""
    kind = signatures.container_named(name)
    if kind is None or not os.path.isfile(path):
        return
    if not overrides.format and (len(head) < signatures.HEAD_BYTES
                                 or signatures.are_misread(head, parse_format(DEFAULT_FORMAT))):
        raise ValueError(f"{path!r} is named as a {kind} file, but does not start as one; if it has raw "
                         "samples, give their --format")
    recording.warnings.append(f"{path!r} does not start as a {kind} file, and is read as raw samples")


def _read_described(name: str, path: str, overrides: Overrides, recording: Recording) -> bool:
    """Read anything that has metadata. Return False if this is raw samples.

    The bytes are at `path`. If they were unpacked, `name` is the one that they would have on disk.
    """
    lower, head = name.lower(), signatures.head_of(path)
    text = decode_text(head).lstrip("\ufeff \t\r\n")
    metadata_name, kind = _metadata_for(name), signatures.container_of(head)
    header_name = stored_name(name + file_meta.HEADER_SUFFIX)

    if lower.endswith((sigmf.META, sigmf.COLLECTION)) or (text[:1] == "{" and '"core:' in text):
        sigmf.read_metadata(name, overrides, recording)
    elif is_tar(head) or (lower.endswith(sigmf.ARCHIVE) and not kind):
        sigmf.read_archive(Tar(path), overrides, recording)
    elif metadata_name and (os.path.exists(stored_name(metadata_name)) or not overrides.format):
        sigmf.read_metadata(metadata_name, overrides, recording, data_name=path)
    elif file_meta.parse_header(head) and lower.endswith(file_meta.HEADER_SUFFIX):
        data = Folders(recording).locate(name[:-len(file_meta.HEADER_SUFFIX)], "data file")
        file_meta.read_file_meta(data.path, path, overrides, recording)
    elif file_meta.parse_header(head):
        file_meta.read_file_meta(path, None, overrides, recording)
    elif os.path.isfile(header_name):
        file_meta.read_file_meta(path, unpacked(header_name, recording), overrides, recording)
    elif kind:
        _read_container(path, kind, head, overrides, recording)
    else:
        _check_namesake(name, path, head, overrides, recording)
        return False
    return True


def _read_file(name: str, overrides: Overrides, raw_antennas: int, recording: Recording) -> None:
    if not os.path.isfile(name):
        bases = [stored_name(name + suffix) for suffix in (sigmf.META, sigmf.COLLECTION, sigmf.ARCHIVE)]
        name = next(filter(os.path.isfile, bases), name)
    # Metadata that names this very file says what its bytes are.
    is_described = plain_name(name) == name and _metadata_for(name) and not name.lower().endswith(sigmf.DATA)
    path = name if is_described else unpacked(name, recording)
    name = name if path == name else plain_name(name)
    before = len(recording.tracks)
    if not _read_described(name, path, overrides, recording):
        _read_raw(name, path, overrides, raw_antennas, False, recording)
    take_from_name(name, recording.tracks[before:], recording)


def _align(recording: Recording) -> None:
    """Put all tracks on one count, which starts with the earliest sample."""
    tracks = [track for track in recording.tracks if track.segments]
    rate = Fraction(recording.sample_rate or 0)
    origins = [track.origin for track in tracks if track.origin is not None]
    shifts = [0] * len(tracks)
    if tracks and all(track.origin_is_exact for track in tracks):
        shifts = [round((origin - min(origins)) * rate) for origin in origins]
    elif origins and (max(origins) - min(origins)) * rate >= 1:
        recording.warnings.append(
            f"the antennas' start times differ by {float(max(origins) - min(origins)):g} s; "
            "their samples are taken as aligned nonetheless")
    starts = [track.segments[0].index_ + shift for track, shift in zip(tracks, shifts)]
    if len(set(starts)) > 1:
        recording.warnings.append(f"the antennas start up to {max(starts) - min(starts)} samples apart; "
                                  "what is missing is taken as zero")
    for track, shift in zip(tracks, shifts):
        move = shift - min(starts)
        if move and track.end + move >= ENDLESS:
            raise ValueError(f"{track.name} starts at sample {track.end + move}; allowed: below 2**62")
        track.segments = [segment._replace(index_=segment.index_ + move) for segment in track.segments]
        if track.origin is not None and rate:
            track.origin -= move / rate


def _check(recording: Recording) -> None:
    if recording.antennas > MAX_ANTENNAS:
        raise ValueError(f"the recording has {recording.antennas} antennas; allowed: at most {MAX_ANTENNAS}")
    rated = [track for track in recording.tracks if track.sample_rate]
    for track in rated:
        if abs((track.sample_rate or 0) / (rated[0].sample_rate or 1) - 1) > 1e-9:
            raise ValueError(f"the antennas have different sample rates: {rated[0].sample_rate:.12g} in "
                             f"{rated[0].name}, and {track.sample_rate:.12g} in {track.name}. "
                             "For separate captures, rx has --captures")
    described = [track.name for track in recording.tracks if track.has_metadata]
    if described and not rated:
        recording.warnings.append(f"{described[0]} gives no sample rate; times and frequencies assume "
                                  f"{DEFAULT_SAMPLE_RATE / 1e6:g} MS/s, unless you set --sample-rate")
    _align(recording)
    for track in recording.tracks:
        if track.cut_bytes:
            recording.warnings.append(
                f"{track.name} ends inside a sample; {track.cut_bytes} bytes are left out")
    ends = {track.end for track in recording.tracks if not track.is_stream}
    if len(ends) > 1:
        recording.warnings.append(
            f"the antennas' files are of unequal length, from {min(ends)} to {max(ends)} "
            "samples; the shorter are continued with zeros")


def _open(paths: List[str], made: Dict[Tuple[str, str], Any], *, format: Optional[str],
          antennas: Optional[int],
          sample_rate: Optional[float], raw: bool, raw_antennas: int, array: Optional[str],
          layout: Optional[str]) -> Recording:
    def read_all(overrides: Overrides) -> Recording:
        recording = Recording(made=made)
        for path in paths:
            channels = raw_antennas if len(paths) == 1 else 1
            if raw or path == STANDARD_INPUT:
                _read_raw(path, path, overrides, channels, raw, recording)
            else:
                _read_file(path, overrides, channels, recording)
        return recording

    overrides = Overrides(parse_format(format) if format else None, None, sample_rate, array, layout)
    recording = read_all(overrides)
    for name, value in ("array", array), ("layout", layout):
        if value and not any(isinstance(track.dataset, Layout) for track in recording.tracks):
            raise ValueError(f"{name} is {value[:60]!r}; allowed: only with a NumPy, MATLAB, HDF5 or text "
                             "file")
    stated = recording.antennas
    channels, rest = divmod(antennas or 0, len(recording.tracks))
    if antennas not in (None, stated) and rest:
        raise ValueError(f"the antenna count is {antennas}; allowed: a multiple of the "
                         f"{len(recording.tracks)} data files")
    if antennas and (antennas != stated or (recording.open_layouts and not rest)):
        recording = read_all(replace(overrides, channels=channels))
        if recording.antennas != antennas:
            raise ValueError(f"the antenna count is {antennas}; allowed: {stated}, which the input has")
        if antennas != stated and any(track.has_metadata for track in recording.tracks):
            recording.warnings.append(f"read as {antennas} antennas, though the metadata says {stated}")
    _check(recording)
    return recording


def open_recording(names: Union[Name, Sequence[Name]], format: Optional[str] = None,
                   antennas: Optional[int] = None, sample_rate: Optional[float] = None,
                   raw: bool = False, raw_antennas: int = 1, array: Optional[str] = None,
                   layout: Optional[str] = None) -> Recording:
    """Read the metadata of one or more files, whose antennas follow each other.

    `format`, `antennas` (in all) and `sample_rate` override the metadata, and `raw` ignores it.
    Without either, a lone raw file has `raw_antennas` interleaved, and each of several has one.
    """
    paths = [os.fspath(name) for name in ([names] if isinstance(names, (str, os.PathLike)) else names)]
    if not 1 <= len(paths) <= MAX_ANTENNAS or paths.count(STANDARD_INPUT) > 1:
        raise ValueError(f"{len(paths)} inputs are named; allowed: 1 to {MAX_ANTENNAS}, and '-' once")
    if antennas is not None and not 1 <= antennas <= MAX_ANTENNAS:
        raise ValueError(f"the antenna count is {antennas}; allowed: 1 to {MAX_ANTENNAS}")
    if sample_rate is not None and not 1 <= sample_rate <= 1e12:
        raise ValueError(f"sample_rate is {sample_rate}; allowed: 1 to 1e12")
    settings = dict(paths=paths, format=format, antennas=antennas, sample_rate=sample_rate, raw=raw,
                    raw_antennas=raw_antennas, array=array, layout=layout)
    return _reopen({"made": {}, **settings})


def _reopen(settings: Dict[str, Any], **changes: Any) -> Recording:
    settings = {**settings, **changes}
    return replace(_open(**settings), reopen=functools.partial(_reopen, settings))
