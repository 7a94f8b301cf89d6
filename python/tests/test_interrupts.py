# SPDX-License-Identifier: GPL-3.0-or-later
"""SIGTERM, or a second Ctrl-C, ends a command whatever it is doing."""
import os
import signal
import subprocess
import time

import pytest

from helpers import BUILD, wait_for
from link_helpers import random_bytes, send

# A command takes under a second. This allows for a busy machine, as none of these would end by itself.
PATIENCE_SECONDS = 10


def full_pipe(folder):
    send(random_bytes(400_000), 2, qam=64).T.tofile(folder / "raw")
    return ["rx", "raw", "--rx", "2", "-o", "-"], lambda process: process.stdout.read(1)


def slow_detector(folder):
    send(random_bytes(60_000), 16, data_matrices=16).T.tofile(folder / "raw")
    return (["rx", "raw", "--rx", "16", "--detector", "pda-ep", "-o", "copy"],
            lambda process: wait_for((folder / "copy").exists))


def output_that_never_opens(folder):
    os.mkfifo(folder / "fifo")
    (folder / "file").write_bytes(b"text")
    return ["tx", "file", "--tx", "2", "-o", "fifo"], lambda process: time.sleep(1.5)


def long_simulation(folder):
    return (["ber", "--tx", "32", "--snr", "5", "--detector", "pda-ep", "--data-matrices", "100"],
            lambda process: process.stdout.read(1))


def start_up(folder):
    return long_simulation(folder)[0], lambda process: time.sleep(0.15)


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT] * 2], ids=["term", "twice"])
@pytest.mark.parametrize("situation", [full_pipe, slow_detector, output_that_never_opens, long_simulation,
                                       start_up])
def test_a_command_ends(situation, signals, tmp_path):
    words, wait_until_stuck = situation(tmp_path)
    process = subprocess.Popen([BUILD / "bin/gr_stbc", *words], cwd=tmp_path, stdout=subprocess.PIPE,
                               stderr=subprocess.DEVNULL)
    try:
        wait_until_stuck(process)
        for number in signals:
            time.sleep(0.3 * (situation is not start_up))
            process.send_signal(number)
        assert process.wait(PATIENCE_SECONDS) != 0
    finally:
        process.kill()
        process.communicate()
