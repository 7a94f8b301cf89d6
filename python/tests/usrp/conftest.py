# SPDX-License-Identifier: GPL-3.0-or-later
"""These tests run the real libuhd and gr-uhd, on the device module in ../virtual_usrp."""
import subprocess

import pytest

from helpers import BUILD
from virtual_usrp.rack import Rack, why_unavailable


@pytest.fixture
def rack(tmp_path, monkeypatch):
    """Makes the test's radios. UHD finds none without it."""
    if reason := why_unavailable():
        pytest.skip(reason)
    monkeypatch.setenv("VIRTUAL_USRP_RACK", str(tmp_path / "rack"))
    monkeypatch.setenv("UHD_LOG_CONSOLE_LEVEL", "warning")
    monkeypatch.chdir(tmp_path)
    yield lambda boards, **options: Rack(tmp_path / "rack", boards, **options)
    (tmp_path / "rack/air").unlink(missing_ok=True)  # it is large


@pytest.fixture
def start(rack):
    """Starts gr_stbc, on `devices` at 2.45 GHz if they are given."""
    processes = []

    def start(*words, devices=()):
        flags = [*(f"--usrp={each}" for each in devices), "--frequency=2.45e9"] if devices else []
        processes.append(subprocess.Popen([BUILD / "bin/gr_stbc", *map(str, words), *flags], text=True,
                                          stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
