# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs. STBC_SOAK_SECONDS makes the first go on for at least that long."""
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import gr, stbc
from gnuradio.stbc._native import native

from helpers import BUILD, connect, wait_for
from link_helpers import PATHS, burst_bytes, faults, propagate, random_bytes, send
from reference import gaussians

SOAK_PACKETS = 600
# The kernel's own figure at exit, ru_maxrss, would include the memory of the parent before exec.
WITH_PEAK = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


class Mangler(gr.sync_block):
    """Random stretches of a capture, of noise, of silence and of garbage, for ever."""

    def __init__(self, capture):
        super().__init__("mangler", None, [np.complex64] * len(capture))
        self.random = np.random.default_rng(0)
        garbage = np.frombuffer(self.random.bytes(capture.nbytes), np.complex64).reshape(capture.shape)
        self.choices = [capture] * 5 + [
            capture * 1e-6,
            np.complex64(gaussians(self.random, *capture.shape)), 0 * capture, garbage
        ]

    def work(self, inputs, outputs):
        samples = self.choices[self.random.integers(len(self.choices))]
        stretch = samples[:, self.random.integers(samples.shape[1]):][:, :min(
            len(outputs[0]), int(10**self.random.uniform(0, 6)))]
        for output, row in zip(outputs, stretch):
            output[:len(row)] = row
        return stretch.shape[1]


def test_gaps_and_garbage_give_flat_memory_and_no_wrong_packet():
    seconds = float(os.environ.get("STBC_SOAK_SECONDS", 0))
    data = random_bytes(60 * burst_bytes(4))
    source = Mangler(propagate(send(data, 4), 4, 12, paths=PATHS, **faults(4, 4)))
    top, chain, mailbox = gr.top_block(), stbc.receiver(4, threads=2), native.Mailbox()
    connect(top, source, chain, 4)
    top.msg_connect(chain, "pdus", mailbox, "in")
    top.start()
    end, memory, packets, wrong = time.monotonic() + seconds, {}, 0, 0
    try:
        while packets < SOAK_PACKETS or time.monotonic() < end:
            wait_for(lambda: chain.packets.packets_good() > packets + 30)
            for metadata, payload in mailbox.take():
                packets += 1
                wrong += payload != data[metadata["offset"]:metadata["offset"] + len(payload)]
            memory[packets] = resident_megabytes()
    finally:
        top.stop()
        top.wait()
    settled = [megabytes for count, megabytes in memory.items() if count > packets / 3]
    print(f"{packets} packets, {chain.packets.packets_bad()} bad, {wrong} wrong;",
          f"{min(settled):.1f} to {max(settled):.1f} MB")
    assert wrong == 0 and chain.packets.packets_bad() > 100
    assert max(settled) - min(settled) < 10


def test_memory_does_not_grow_with_a_recordings_length(tmp_path):
    burst = send(random_bytes(10 * burst_bytes(16)), 16).T.tobytes()
    peaks = []
    for repeats in 3, 30:
        with open(tmp_path / "iq", "wb") as file:
            file.writelines([burst] * repeats)
        words = [sys.executable, "-c", WITH_PEAK, BUILD / "bin/gr_stbc", "rx", tmp_path / "iq", "--tx", "16"]
        status = subprocess.run(words, capture_output=True, text=True, check=True, timeout=300).stderr
        peaks.append(int(status.partition("VmHWM:")[2].split()[0]) / 1024)
    (tmp_path / "iq").unlink()
    assert peaks[1] < min(peaks[0] + 30, 300)
