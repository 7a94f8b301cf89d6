# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed USRP examples and block definitions, as Companion generates them."""
import contextlib
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from helpers import SOURCE, wait_for
from link_helpers import receive, rx, send
from usrp_helpers import DATA, boards
from virtual_usrp.rack import device, loop

pytestmark = pytest.mark.xdist_group("examples")  # they share one installation
PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
PAIR = device("a", "b")


def rack_variables():
    return {name: os.environ[name] for name in ("UHD_MODULE_PATH", "VIRTUAL_USRP_RACK")}


@contextlib.contextmanager
def example(user, name, *flags, before=()):
    """Runs it as a program, and ends it as Companion does."""
    with subprocess.Popen([*before, sys.executable, user.compile_example(name), "--devices", PAIR, *flags],
                          env={**user.environment, **rack_variables(), "PATH": PATH}) as process:
        try:
            yield process
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_the_transmit_example_sends_on_the_frequency_that_it_is_given(rack, user):
    radios = rack(boards("X310"))
    with example(user, "usrp_transmit", "--frequency", "915e6"):
        wait_for(lambda: len(radios.bursts()) > 20)
    assert {carrier for _, _, carrier, _ in radios.emissions()} == {915e6} and not radios.broken_rules()
    assert len(receive(radios.aired(), 4).pdus) >= 10


def test_the_receive_example_writes_the_file_and_the_recording(rack, user, tmp_path):
    radios = rack(boards("X310"), play=send(DATA, 4))
    copy, recording = tmp_path / "received.bin", tmp_path / "heard.sigmf-data"
    with example(user, "usrp_receive"):
        wait_for(lambda: copy.exists() and copy.read_bytes() == DATA and recording.stat().st_size > 1e6)
    assert rx(tmp_path / "heard")["bytes"] == len(DATA) and not radios.broken_rules()


def test_the_ip_example_carries_a_datagram(rack, user):
    """Its transmitter is looped back to its receiver, so what the host sends comes in again."""
    radios = rack(boards("X310"), paths=loop(4, 30))
    trial = subprocess.run("unshare --net ip tuntap add mode tun", shell=True, env={"PATH": PATH},
                           capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"a TUN device cannot be made here: {trial.stderr}")
    # The interface comes up in a namespace of its own, after UHD has been opened.
    with example(user, "usrp_ip_link", "--tx-frequency", "1e9", "--rx-frequency", "1e9",
                 before=["unshare", "--net"]) as process:
        def inside(command):
            return user.run("nsenter", f"--net=/proc/{process.pid}/ns/net", "bash", "-c", command, PATH=PATH)

        wait_for(lambda: radios.log("start", way="rx"))
        inside("ip address add 10.77.0.1/24 dev stbc0 && ip link set stbc0 up")
        wait_for(lambda: int(re.search(r"stbc0: *(\d+)", inside(
            "printf %999s >/dev/udp/10.77.0.2/9; sleep 0.1; cat /proc/net/dev"))[1]) > 999)
    assert np.all([burst["timed"] for burst in radios.bursts()]) and not radios.broken_rules()


@pytest.mark.parametrize("name", ["usrp_transmit", "usrp_ip_link"])
def test_no_example_transmits_before_a_frequency_is_chosen(rack, user, name):
    radios = rack(boards("X310"))
    said = user.run("timeout", 60, sys.executable, user.compile_example(name), "--devices", PAIR, status=1,
                    **rack_variables())
    assert "frequency is not set; allowed" in said and not radios.log(way="tx")


def test_both_blocks_in_companion_make_their_python_blocks(rack, user):
    """With their defaults, and with each value of each of their menus."""
    rack({"a": "N310"})
    said = user.run(sys.executable, "-B", SOURCE / "python/tests/try_grc_blocks.py", device("a"),
                    **rack_variables())
    assert int(said.split("tried ")[1].split()[0]) > 20
