# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known of a recording once its metadata has been read."""
import os
import stat
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Tuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .formats import SampleFormat

MAX_ANTENNAS = 64
MAX_SEGMENTS = 1_000_000
MAX_INDEX = 2**62
ENDLESS = MAX_INDEX
STANDARD_INPUT = "-"

Samples = NDArray[np.complex64]
Made = TypeVar("Made")


class Segment(NamedTuple):
    """Samples with no gap between them."""

    index_: int  # of the first, counting those that were lost too
    offset: int  # in bytes
    samples: int


@dataclass(frozen=True)
class Overrides:
    """What the user says in place of the metadata."""

    format: Optional[SampleFormat] = None
    channels: Optional[int] = None  # in each file
    sample_rate: Optional[float] = None
    array: Optional[str] = None  # its name, in a file of several
    layout: Optional[str] = None  # its axes


class Retuning(NamedTuple):
    """How a track is made from one at another rate or centre."""

    capture: "Track"
    ratio: float  # the capture's samples for each of the link's
    offset: float  # of the link from the capture's centre, in cycles per sample of the capture


@dataclass
class Track:
    """One data file, or one member of an archive."""

    name: str
    path: str
    format: SampleFormat
    channels: int
    sample_rate: Optional[float] = None
    frequency: Optional[float] = None
    origin: Optional[Fraction] = None  # the time of index 0, in seconds
    origin_is_exact: bool = False  # a radio's clock, not the host's
    link: Dict[str, Any] = field(default_factory=dict)  # the stbc: keys
    segments: List[Segment] = field(default_factory=list)
    cut_bytes: int = 0
    has_metadata: bool = False
    form: str = "raw"
    # Gives [channels, count] from a first sample on, where a library reads the file for us.
    dataset: Optional[Callable[[int, int], Samples]] = None
    retuning: Optional[Retuning] = None
    dc: Optional[Samples] = None  # [channels, 1]; retuning would move it into the band, so takes it off
    # Each is given a pipe's first bytes, and raises an error if they are not what they are read as.
    head_checks: List[Callable[[bytes], None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_ANTENNAS:
            raise ValueError(
                f"{self.name}: the channel count is {self.channels}; allowed: 1 to {MAX_ANTENNAS}")
        if self.sample_rate is not None and not 1 <= self.sample_rate <= 1e12:
            raise ValueError(f"{self.name}: the sample rate is {self.sample_rate}; allowed: 1 to 1e12")

    @property
    def frame_size(self) -> int:
        return self.format.size * self.channels

    @property
    def end(self) -> int:
        return self.segments[-1].index_ + self.segments[-1].samples if self.segments else 0

    @property
    def is_stream(self) -> bool:
        return self.end == ENDLESS

    def add(self, index: int, offset: int, size: int) -> None:
        """Add the whole samples in `size` bytes. An index that goes back follows on instead."""
        samples, rest = divmod(max(size, 0), self.frame_size)
        self.cut_bytes += rest
        index = max(index, self.end)
        if index + samples >= MAX_INDEX or len(self.segments) >= MAX_SEGMENTS:
            raise ValueError(f"{self.name}: sample {index} is in segment {len(self.segments) + 1}; allowed: "
                             f"indices below 2**62, and {MAX_SEGMENTS} segments")
        if samples:
            self.segments.append(Segment(index, offset, samples))


class Slip(NamedTuple):
    """Some antennas have dropped samples. From `index_` on, zeros take their place."""
    index_: int
    lost: Tuple[int, ...]  # by each antenna


@dataclass
class Recording:
    """Tracks side by side, on one count of samples that starts at 0."""

    tracks: List[Track] = field(default_factory=list)
    files: List[str] = field(default_factory=list)  # all that were read, metadata too
    warnings: List[str] = field(default_factory=list)
    notes: Dict[str, str] = field(default_factory=dict)  # free text from the metadata
    slips: List[Slip] = field(default_factory=list)  # in the order of their indices
    findings: List[str] = field(default_factory=list)  # how it was read, where that is not plain
    # For each array whose axes are not certain, the layouts that it may have. The first is in use.
    open_layouts: Dict[str, List[str]] = field(default_factory=dict)
    # Opens the same files again, with some of open_recording's settings changed.
    reopen: Optional[Callable[..., "Recording"]] = None
    made: Dict[Tuple[str, str], Any] = field(default_factory=dict)  # shared with those readings

    def once(self, key: Tuple[str, str], make: Callable[[], Made]) -> Made:
        """For what is expensive to make, such as an unpacked file."""
        if key not in self.made:
            self.made[key] = make()
        made: Made = self.made[key]
        return made

    def note_finding(self, text: str) -> None:
        self.findings += [text] * (text not in self.findings)

    @property
    def antennas(self) -> int:
        return sum(track.channels for track in self.tracks)

    @property
    def sample_rate(self) -> Optional[float]:
        return next((track.sample_rate for track in self.tracks if track.sample_rate), None)

    @property
    def origin(self) -> Fraction:
        """A time that no clock shows is as good as none."""
        origin = self.tracks[0].origin or Fraction(0)
        return origin if 0 <= origin < 2**40 else Fraction(0)

    @property
    def end(self) -> int:
        """After slips, the antennas that lost the least run out first."""
        lost = min(map(sum, zip(*(slip.lost for slip in self.slips))), default=0)
        return max(track.end for track in self.tracks) + lost

    @property
    def antenna_files(self) -> List[str]:
        """Each antenna's track by name; empty if they all share one."""
        names = [track.name for track in self.tracks for _ in range(track.channels)]
        return names if len(self.tracks) > 1 else []


def file_size(path: str, role: str = "file") -> int:
    """Metadata may name only regular files: a pipe or a device could be endless."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise ValueError(f"the {role} {path!r} is missing or unreadable: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"the {role} {path!r} is not a regular file")
    return status.st_size
