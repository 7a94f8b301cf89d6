# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs. STBC_SOAK_SECONDS sets the length of the first."""
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from gnuradio import gr, stbc
from gnuradio.stbc._native import native

from helpers import BUILD, connect
from link_helpers import PATHS, burst_bytes, faults, propagate, random_bytes, send
from reference import gaussians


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
    seconds = float(os.environ.get("STBC_SOAK_SECONDS", 6))
    data = random_bytes(60 * burst_bytes(4))
    source = Mangler(propagate(send(data, 4), 4, 12, paths=PATHS, **faults(4, 4)))
    top, chain, mailbox = gr.top_block(), stbc.receiver(4, threads=2), native.Mailbox()
    connect(top, source, chain, 4)
    top.msg_connect(chain, "pdus", mailbox, "in")
    top.start()
    start, memory, packets, wrong = time.monotonic(), [], 0, 0
    while time.monotonic() < start + seconds:
        time.sleep(0.1)
        for metadata, payload in mailbox.take():
            packets += 1
            wrong += payload != data[metadata["offset"]:metadata["offset"] + len(payload)]
        memory.append(resident_megabytes())
    top.stop()
    top.wait()
    settled = memory[len(memory) // 3:]
    print(f"{packets} packets, {chain.packets.packets_bad()} bad, {wrong} wrong;",
          f"{min(settled):.1f} to {max(settled):.1f} MB")
    assert wrong == 0 and packets > 100 and chain.packets.packets_bad() > 100
    assert max(settled) - min(settled) < 10


def test_memory_does_not_grow_with_a_recordings_length(tmp_path):
    burst = send(random_bytes(10 * burst_bytes(16)), 16).T.tobytes()
    peaks = []
    for repeats in 3, 30:
        with open(tmp_path / "iq", "wb") as file:
            file.writelines([burst] * repeats)
        process = subprocess.Popen([BUILD / "bin/gr_stbc", "rx", tmp_path / "iq", "--tx", "16"],
                                   stdout=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max(peak, int((status.partition("VmHWM:")[2].split() or [0])[0]) / 1024)
            time.sleep(0.01)
        assert process.returncode == 0
        peaks.append(peak)
    (tmp_path / "iq").unlink()
    assert peaks[1] < min(peaks[0] + 30, 300)
