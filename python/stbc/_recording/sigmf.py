# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF recordings, collections and archives."""
import hashlib
from fractions import Fraction
from typing import List, Optional, Tuple

from .containers import Archive, Extent, Folders
from .formats import ALLOWED, parse_format
from .metadata import Fields, parse_metadata
from .model import MAX_ANTENNAS, Overrides, Recording, Track

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
_NOTES = ("core:description", "core:author", "core:hw", "core:recorder")
_DEFAULTED = ("core:num_channels", "stbc:tx", "stbc:qam", "stbc:rate", "stbc:data_matrices", "stbc:code",
              "stbc:mapping", "stbc:fft_size", "stbc:prefix")


def base_name(name: str) -> str:
    for suffix in META, DATA, COLLECTION, ARCHIVE:
        if name.lower().endswith(suffix):
            return name[:-len(suffix)]
    return name


def _check_extensions(header: Fields) -> None:
    for entry in header.items("core:extensions"):
        extension = Fields(entry if isinstance(entry, dict) else {}, header.where)
        name = extension.values.get("name")
        # The spatial extension orders and calibrates antennas, and channel estimation absorbs both.
        if not extension.flag("optional", True) and name not in ("stbc", "spatial"):
            raise ValueError(f"{header.where} requires the extension {str(name)[:40]!r}, which is not "
                             "supported; to read the data regardless, name its file with --raw")


def _data_name(name: str, header: Fields, container: Folders) -> str:
    dataset = header.text("core:dataset")
    if dataset:
        return container.beside(name, dataset)
    base = base_name(name)
    return (base if base != name else name.rpartition(".")[0] or name) + (
        DATA.upper() if name.endswith(META.upper()) else DATA)


def _add_segments(track: Track, captures: List[Fields], header: Fields, data: Extent) -> None:
    starts = [capture.count("core:sample_start", 0) for capture in captures]
    ordered: List[Tuple[int, Fields]] = sorted(zip(starts, captures), key=lambda pair: pair[0])
    # The standard leaves open whether sample_start counts from core:offset. If it can, it does.
    shift = header.count("core:offset", 0)
    shift = shift if ordered[0][0] >= shift else 0
    end = data.size - header.count("core:trailing_bytes", 0)
    skipped = 0
    for position, (start, capture) in enumerate(ordered):
        index = capture.count("core:global_index", start)
        start -= shift
        if position == 0 and start > 0:
            track.add(index - start, data.offset, min(start * track.frame_size, end))
        skipped += capture.count("core:header_bytes", 0)
        first = start * track.frame_size + skipped
        last = end
        if position + 1 < len(ordered):
            last = (ordered[position + 1][0] - shift) * track.frame_size + skipped
        if first < end:
            track.add(index, data.offset + first, min(last, end) - first)


def _read_track(name: str, metadata: Fields, container: Folders, overrides: Overrides,
                recording: Recording, data_name: Optional[str]) -> None:
    if "global" not in metadata.values:
        raise metadata.refuse("global", "SigMF's global object, or a collection")
    header = Fields(metadata.values["global"], metadata.where)
    _check_extensions(header)
    if header.flag("core:metadata_only", False) and not header.text("core:dataset"):
        raise ValueError(f"{header.where} has no data file: it says core:metadata_only")
    datatype = header.text("core:datatype")
    if not (overrides.format or datatype):
        raise header.refuse("core:datatype", ALLOWED)
    sample_format = overrides.format or parse_format(datatype or "", f"{header.where}: core:datatype")
    captures = [Fields(entry, f"{header.where}, a capture") for entry in metadata.items("captures") or [{}]]
    track = Track(repr(name), "", sample_format, overrides.channels or header.count("core:num_channels", 1),
                  overrides.sample_rate or header.number("core:sample_rate") or None,
                  captures[0].number("core:frequency"), form="SigMF", has_metadata=True,
                  link={key[5:]: value for key, value in header.values.items() if key.startswith("stbc:")})
    recording.warnings += [f"{header.where}: {key} is null, so its default is used" for key in header.nulls
                           if key in _DEFAULTED and not (overrides.channels and key == "core:num_channels")]
    data = container.locate(data_name or _data_name(name, header, container), "data file")
    track.path = data.path
    _add_segments(track, captures, header, data)

    started = captures[0].time("core:datetime")
    if started is not None and track.segments and track.sample_rate:
        track.origin = started - track.segments[0].index_ / Fraction(track.sample_rate)
    recording.tracks.append(track)
    for key in _NOTES:
        if key in header.values:
            recording.notes.setdefault(key[5:], str(header.values[key])[:2000])


def _read_collection(name: str, metadata: Fields, container: Folders, overrides: Overrides,
                     recording: Recording) -> None:
    collection = Fields(metadata.values["collection"], metadata.where)
    _check_extensions(collection)
    streams = collection.items("core:streams")
    if not 1 <= len(streams) <= MAX_ANTENNAS:
        raise ValueError(f"{name!r} lists {len(streams)} streams; allowed: 1 to {MAX_ANTENNAS}")
    for entry in streams:
        if isinstance(entry, (list, str)):
            entry = dict(zip(("name", "hash"), [entry] if isinstance(entry, str) else entry))
        stream = Fields(entry, f"{name!r}, a stream")
        if not stream.text("name"):
            raise stream.refuse("name", "a recording's base name")
        member = container.beside(name, base_name(stream.values["name"]) + META)
        data = container.read(member)
        if str(stream.values.get("hash", "")).lower() not in ("", hashlib.sha512(data).hexdigest()):
            recording.warnings.append(f"{member!r} has changed since the collection was made")
        _read_track(member, parse_metadata(data, member), container, overrides, recording, None)


def read_metadata(name: str, overrides: Overrides, recording: Recording,
                  container: Optional[Folders] = None, data_name: Optional[str] = None) -> None:
    """Add the tracks of a recording or a collection, whatever its file is called."""
    container = container or Folders(recording)
    metadata = parse_metadata(container.read(name), name)
    if "collection" in metadata.values and "global" not in metadata.values:
        _read_collection(name, metadata, container, overrides, recording)
    else:
        _read_track(name, metadata, container, overrides, recording, data_name)


def read_archive(archive: Archive, overrides: Overrides, recording: Recording) -> None:
    """Without a collection, its recordings are taken as antennas, in the order stored."""
    names = archive.named(COLLECTION)[:1] or archive.named(META)
    if not 1 <= len(names) <= MAX_ANTENNAS:
        raise ValueError(f"the archive {archive.path!r} holds {len(names)} SigMF recordings; allowed: 1 to "
                         f"{MAX_ANTENNAS}")
    recording.files.append(archive.path)
    for name in names:
        read_metadata(name, overrides, recording, archive)
