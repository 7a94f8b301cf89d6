# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's fenced examples. Slow ones, and those that need more, are indented instead."""
import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import fake_uhd
from helpers import BUILD, SOURCE

PAGES = [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def execute(words, folder, **variables):
    path = f"{BUILD / 'bin'}:{os.environ['PATH']}"
    result = subprocess.run(words, cwd=folder, env={**os.environ, "PATH": path, **variables},
                            capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, f"{words[-1]}\n{result.stdout}\n{result.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text())],
                         ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    for language, code in EXAMPLE.findall(page.read_text()):
        assert "--usrp" not in code, "that would look for a real radio"
        execute(["bash", "-ec", code] if language == "sh" else [sys.executable, "-Bc", code], tmp_path)


@pytest.mark.parametrize("antennas", [2, 4])
def test_the_usrp_guide_runs_on_fakes(antennas, tmp_path):
    lines = re.findall(rf"^    gr_stbc (.*--usrp.* --tx {antennas}.*)", (SOURCE / "docs/usrp.md").read_text(),
                       re.MULTILINE)
    receiving, sending = ([sys.executable, "-B", fake_uhd.__file__, *shlex.split(line)] for line in lines)
    message = np.random.default_rng(0).bytes(3000)
    (tmp_path / "message.txt").write_bytes(message)
    execute(sending, tmp_path, FAKE_UHD=json.dumps({"aired": "air.npy"}))
    execute(receiving, tmp_path, FAKE_UHD=json.dumps({"heard": "air.npy", "endless": True}))
    assert (tmp_path / "copy.txt").read_bytes() == message


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
