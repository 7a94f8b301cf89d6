# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands of docs/usrp.md and docs/measuring.md."""
import os
import re
import shlex
import signal
import subprocess
import sys

import pytest

from helpers import BUILD, SOURCE, wait_for
from link_helpers import random_bytes
from usrp_helpers import finish
from virtual_usrp.rack import cables, loop, room

COMMANDS = re.findall(r"(?m)^    gr_stbc (.*--usrp.*)", (SOURCE / "docs/usrp.md").read_text())


def on_virtual_radios(line):
    """Only the devices' type changes, so that UHD looks for no other."""
    return shlex.split(re.sub(r"usrp (type=\w+)?", "usrp type=virtual,", line))


@pytest.mark.parametrize("line", [line for line in COMMANDS if line.startswith("demo")])
def test_the_bring_up_passes(rack, start, line):
    addresses = re.findall(r"addr\d=([\d.]+)", line)
    serials = re.findall(r"serial=(\w+)", line) or ["a"] * (not addresses)
    if "--rx-usrp" in line:
        names, paths = dict.fromkeys(addresses, "N210"), cables([(0, 2), (1, 3)], 30)
    else:
        names = dict.fromkeys(addresses, "X310")
        paths = loop(2 * len(addresses + serials), 20 if addresses else 0)
    rack({**names, **dict.fromkeys(serials, "B210")}, paths=paths)
    assert "Verified" in finish(start(*on_virtual_radios(line)))


def test_two_radios_carry_a_file(rack, start, tmp_path):
    (sending,), (receiving,) = ([line for line in COMMANDS if line.startswith(name)] for name in ("tx", "rx"))
    radios = rack({"TX": "B210", "RX": "B210"}, paths=room([0, 1], [2, 3], 25), faults={"RX": {"ppm": 4}})
    (tmp_path / "message.txt").write_bytes(message := random_bytes(3000))
    sender = start(*on_virtual_radios(sending))
    wait_for(radios.bursts)
    said = finish(start(*on_virtual_radios(receiving), "--duration", 1, "-o", "copy.txt"))
    sender.send_signal(signal.SIGINT)
    finish(sender)
    assert (tmp_path / "copy.txt").read_bytes() == message and re.search(r"carrier -9[78]\d\d Hz", said)


def test_a_capture_becomes_figures(rack, start, tmp_path):
    page = (SOURCE / "docs/measuring.md").read_text()
    sending, receiving = re.findall(r"(?m)^    gr_stbc (.*--usrp.*)", page)
    radios = rack({"TX": "B210", "RX": "B210"}, paths=room([0, 1], [2, 3], 25))
    sender = start(*on_virtual_radios(sending))
    wait_for(radios.bursts)
    receiver = start(*on_virtual_radios(receiving))
    said = "".join(receiver.communicate(timeout=300))
    sender.send_signal(signal.SIGINT)
    finish(sender)
    assert re.search(r"Raw BER: +\d", said), said
    # All but the first, which would replace the capture by a simulated one.
    for language, code in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page)[1:]:
        words = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-Bc", code]
        subprocess.run(words, cwd=tmp_path, check=True, timeout=300,
                       env={**os.environ, "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"})
    for name in "detectors.png", "csi.npz", "capture.html":
        assert (tmp_path / name).stat().st_size > 10_000
