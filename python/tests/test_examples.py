# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed examples and block definitions, through Companion's own code."""
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import yaml

from helpers import SOURCE, outside_data
from link_helpers import random_bytes

EXAMPLES = sorted(path.stem for path in (SOURCE / "examples").glob("*.grc"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_compile(user, name):
    compile(user.compile_example(name).read_text(), name, "exec")


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_say_what_to_try_and_fit_a_laptop(name):
    blocks = yaml.safe_load((SOURCE / f"examples/{name}.grc").read_text())["blocks"]
    assert [len(block["parameters"]["comment"]) > 50 for block in blocks if block["id"] == "note"] == [True]
    assert np.all(np.max([block["states"]["coordinate"] for block in blocks], axis=0) <= (1050, 540))


@pytest.mark.parametrize("name", ["simulated_link", "turbo_fec", "full_link", "adaptive_rate",
                                  "replay_recording"])
def test_examples_with_a_window_run(user, name):
    if name == "replay_recording":
        user.run(user.prefix / "bin/gr_stbc", "demo", __file__, "--keep", ".")
    output = user.run(sys.executable, "-B", SOURCE / "python/tests/run_example.py",
                      user.compile_example(name))
    result = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    assert result["size"][0] <= 1366 and result["size"][1] <= 700, "it must fit a laptop's screen"
    if "bursts" in result:
        assert not result["scrolls"] or result["size"][0] >= result["screen"]
        assert result["packets_good"] > 100 and result["packets_bad"] == 0
    else:
        assert result["percent_wrong"] < 2


def test_every_block_in_companion_makes_its_python_block(user, tmp_path):
    """With its defaults, and with each value of each of its menus."""
    np.save(tmp_path / "h.npy", np.ones((4, 4)))
    (tmp_path / "iq").write_bytes(bytes(32))
    assert int(
        user.run(sys.executable, "-B", SOURCE / "python/tests/try_grc_blocks.py",
                 cwd=tmp_path).split("tried ")[1].split()[0]) > 178


def record_and_replay(user, folder, channel, noise, detectors):
    """The BER of each detector on 2340 frames, through the example flowgraphs."""
    sent = np.random.default_rng(0).integers(0, 256, 2340 * 32, np.uint8)
    sent.tofile(folder / "sent.bin")
    user.run(sys.executable, user.compile_example("record_iq_files"), "--channel", channel,
             "--noise-variance", noise, cwd=folder)
    replay, rates = user.compile_example("replay_iq_files"), []
    for detector in detectors:
        user.run(sys.executable, replay, "--noise-variance", noise, "--detector", detector,
                 cwd=folder)
        rates.append(np.unpackbits(np.fromfile(folder / "received.bin", np.uint8) ^ sent).mean())
    return rates


def test_a_file_comes_back_from_iq_files(user, tmp_path):
    assert record_and_replay(user, tmp_path, "iid", 0.0004, ["auto"]) == [0]


def test_a_file_comes_back_through_a_measured_channel(user, tmp_path):
    channel = outside_data("channels/ubilocate_4x4.npy")
    assert record_and_replay(user, tmp_path, channel, 4e-4, ["auto"]) == [0]
    auto, pda, mmse = record_and_replay(user, tmp_path, channel, 0.0634, ["auto", "pda", "mmse"])
    assert max(auto, pda) < mmse / 2


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_datagrams_cross_the_udp_example(user):
    port = free_port()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as end:
        end.bind(("127.0.0.1", 0))
        words = [sys.executable, user.compile_example("udp_link"), "--port-in", str(port), "--port-out",
                 str(end.getsockname()[1])]
        with subprocess.Popen(words, env=user.environment) as flowgraph:
            try:
                end.settimeout(0.2)
                for _ in range(300):  # until it listens
                    end.sendto(b"?", ("127.0.0.1", port))
                    with contextlib.suppress(TimeoutError):
                        end.recv(9)
                        break
                end.settimeout(30)
                for size in 2, 1400, 30000:
                    end.sendto(random_bytes(size), ("127.0.0.1", port))
                    assert next(data for data in iter(lambda: end.recv(65535), None) if data != b"?"
                                ) == random_bytes(size)
            finally:
                flowgraph.kill()


PATH = "/usr/sbin:/usr/bin:/sbin:/bin"


@pytest.fixture
def privileges():
    if not all(shutil.which(name, path=PATH) for name in ("ip", "ping", "iperf3", "unshare")):
        pytest.skip("iproute2, ping or iperf3 is not installed")
    name = f"stbc-probe-{os.getpid()}"
    trial = subprocess.run(f"ip netns add {name} && ip -n {name} tuntap add mode tun; made=$?; "
                           f"ip netns delete {name}; exit $made", shell=True, env={"PATH": PATH},
                           capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"a TUN device in a network namespace is not allowed here: {trial.stderr}")


def test_ping_and_tcp_cross_the_ip_example(user, privileges):
    def share_of_the_net_rate():
        said = user.run(user.prefix / "share/gnuradio/examples/stbc/ip_link.sh", "--samp-rate", "250e3",
                        PATH=PATH)
        # ping goes on sending until its tenth reply, so a slow computer gets more than ten.
        assert re.findall(r"icmp_seq=(\d+) ttl", said)[:10] == [str(number) for number in range(1, 11)]
        return 1e3 * int(re.search(r"(\d+) Kbits/sec +receiver", said)[1]) / int(re.search(r"rate: (\d+)",
                                                                                           said)[1])

    # The link is paced by the clock, so a computer that stalls can spoil one run.
    assert any(0.8 < share_of_the_net_rate() < 1.02 for _ in range(3))


def test_flowgraphs_that_are_drawn_by_hand(user, tmp_path):
    user.run(sys.executable, "-B", SOURCE / "python/tests/draw_flowgraphs.py", cwd=tmp_path)
