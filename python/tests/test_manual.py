# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's fenced examples. Slow ones, and those that need more, are indented instead."""
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest

from helpers import BUILD, SOURCE

PAGES = [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]
NOTES = sorted([*SOURCE.glob("lib/**/README.md"), *SOURCE.glob("python/**/README.md")])
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def execute(words, folder):
    path = f"{BUILD / 'bin'}:{os.environ['PATH']}"
    result = subprocess.run(words, cwd=folder, env={**os.environ, "PATH": path},
                            capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, f"{words[-1]}\n{result.stdout}\n{result.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text())],
                         ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    for language, code in EXAMPLE.findall(page.read_text()):
        assert "--usrp" not in code, "that would look for a real radio"
        if "ffmpeg" in code and not shutil.which("ffmpeg"):
            pytest.skip("ffmpeg is not installed")
        execute(["bash", "-ec", code] if language == "sh" else [sys.executable, "-Bc", code], tmp_path)


def test_the_man_page_has_todays_help():
    assert (SOURCE / "docs/gr_stbc.1").read_text() == runpy.run_path(str(SOURCE
                                                                         / "docs/make_man_page.py"))["page"]()


def test_the_c_reference_has_every_function():
    if not shutil.which("doxygen"):
        pytest.skip("Doxygen is not installed")
    pages = "".join(path.read_text() for path in (BUILD / "docs/c-reference").glob("*_8h.html"))
    names = [name for header in SOURCE.glob("include/stbc/*.h")
             for name in re.findall(r"^STBC_API [^(]*?(\w+)\(", header.read_text(), re.MULTILINE)]
    assert len(names) > 80 and not [name for name in names if f">{name}</a>" not in pages]


@pytest.mark.parametrize("page", PAGES + NOTES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"\n\n(    .*\n)+", "\n", page.read_text())  # an indented equation has no links
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
