# SPDX-License-Identifier: GPL-3.0-or-later
"""What a release has offered keeps working, and what it has recorded keeps decoding."""
import ctypes
import json
import re

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc._native import native

from helpers import BUILD, SOURCE
from link_helpers import decode_files, rx
from public_surface import surface

DATA = SOURCE / "python/tests/data"
RELEASES = sorted(DATA.glob("surface-*.txt"))
PDUS = b"one" + b"two" * 70 + b"three"
# These recordings are never made again: they stand for those of users.
FORMAT_RECORDINGS = {"version1": b"gr-stbc format version 1. " * 8, "version1_pdus": PDUS,
                     "version2": b"gr-stbc format version 2. " * 8, "version2_pdus": PDUS,
                     "version3": b"gr-stbc format version 3. " * 8}
# The first has 3 into 4 antennas, a multipath channel and no default setting. The second has short
# bursts that change their QAM and rate, and a gap in its samples. The third has the largest packets.
RELEASE_RECORDINGS = {"release-0.2-array": b"gr-stbc release 0.2, over the air. " * 30,
                      "release-0.2-traffic": PDUS,
                      "version3_64qam": b"gr-stbc format version 3, with uneven puncturing. " * 30}


def test_every_release_is_listed_in_full():
    lengths = {path.stem: len(path.read_text().splitlines()) for path in RELEASES}
    assert lengths == {"surface-0.1": 1508, "surface-0.2": 2096, "surface-0.3": 2416}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_public_surface_only_grows(release):
    offered = set(release.read_text().splitlines())
    assert sorted(offered - surface(SOURCE)) == []
    library = ctypes.CDLL(str(BUILD / "lib/core/libstbc.so"))
    functions = re.findall(r"^C .*?(\w+)\(", "\n".join(offered), re.MULTILINE)
    assert functions and [name for name in functions if not hasattr(library, name)] == []


@pytest.mark.parametrize("name", [*FORMAT_RECORDINGS, *RELEASE_RECORDINGS])
def test_old_recordings_decode_completely(name, tmp_path):
    summary = rx(DATA / f"{name}.sigmf-meta", "-o", tmp_path / "text")
    assert summary["whole"] and summary["packets_bad"] == 0
    assert (tmp_path / "text").read_bytes() == {**FORMAT_RECORDINGS, **RELEASE_RECORDINGS}[name]


@pytest.mark.parametrize("name", FORMAT_RECORDINGS)
def test_the_single_blocks_decode_every_format_version(name, tmp_path):
    samples = np.fromfile(DATA / f"{name}.sigmf-data", np.int8).astype(np.float32).view(np.complex64)
    link = {"data_matrices": 4, "fec": "matched" if name == "version3" else "lte"}
    assert decode_files(tmp_path, samples.reshape(-1, 2).T, 2, **link) == FORMAT_RECORDINGS[name]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_report_names_the_format_version(version, tmp_path):
    rx(name := DATA / f"version{version}.sigmf-meta", "--bursts", tmp_path / "bursts")
    reports = [*map(json.loads, (tmp_path / "bursts").read_text().splitlines()), *stbc.receive(name).bursts]
    assert {report["sender"]["version"] for report in reports} == {version}


def test_this_format_version_has_its_recording():
    assert f"version{native.FORMAT_VERSION}" in FORMAT_RECORDINGS
