# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_stbc tx --usrp` and `gr_stbc rx --usrp`."""
import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from helpers import wait_for
from link_helpers import RATE, burst_bytes, random_bytes, rx, send
from usrp_helpers import DATA, MODELS, PAIRS, boards, finish
from virtual_usrp.rack import room


@pytest.mark.parametrize("model", MODELS)
def test_a_file_goes_from_array_to_array_and_is_recorded(rack, start, tmp_path, model):
    senders, receivers = boards(model), boards(model, names="wxyz")
    radios = rack({**senders, **receivers}, paths=room(range(4), range(4, 8), 30))
    (tmp_path / "file").write_bytes(DATA)
    receiving = start("rx", "--rx", 4, "-o", "copy", "--record", "iq", "--gain", 10, "--antenna", "RX2",
                      "--json", devices=radios.devices(receivers))
    wait_for(lambda: (tmp_path / "iq.sigmf-data").exists() and (tmp_path / "iq.sigmf-data").stat().st_size)
    assert "12 bursts" in finish(start("tx", "file", "--tx", 4, "--gain", "100%", "--antenna", "TX/RX",
                                       devices=radios.devices(senders)))
    summary = json.loads(finish(receiving))
    assert min(summary["snr_db"]) > 30 and not summary["problems"]
    assert (tmp_path / "copy").read_bytes() == DATA and rx(tmp_path / "iq")["bytes"] == len(DATA)
    assert not radios.broken_rules([senders, receivers])


@pytest.mark.parametrize("model", PAIRS)
def test_an_overflow_costs_one_burst_live_and_in_the_recording(rack, start, tmp_path, model):
    overflowing = {"X310": "a", "B210": "b"}[model]
    radios = rack(boards(model), play=send(DATA, 4),
                  faults={overflowing: {"drops": 1, "drop_at": 8000, "drop_count": 1234}})
    process = start("rx", "--tx", 4, "--json", "--record", "iq", "--record-format", "ci16", "--duration",
                    0.05, "--report", "page.html", devices=radios.devices())
    live = json.JSONDecoder().raw_decode(finish(process, 1))[0]
    for result in live, rx(tmp_path / "iq", status=1):
        assert (result["packets_ok"], result["overflows"], result["faults"]["overflow"]) == (22, 1, 1)
    assert not radios.broken_rules()


def test_ctrl_c_leaves_a_summary_and_a_recording(rack, start, tmp_path):
    radios = rack(boards("N310"), play=send(DATA, 4)[:, :20000])
    process = start("rx", "--tx", 4, "--record", "iq", devices=radios.devices())
    wait_for(lambda: (tmp_path / "iq.sigmf-data").exists() and
             (tmp_path / "iq.sigmf-data").stat().st_size > 5e6)
    process.send_signal(signal.SIGINT)
    assert "to the end" in finish(process, 1)
    assert rx(tmp_path / "iq", status=1)["packets_ok"] >= 10


def test_a_radio_that_gives_no_samples_is_named(rack, start):
    radios = rack(boards("B210"), faults={"b": {"mute": 1}})
    said = finish(start("rx", "--tx", 4, devices=radios.devices()), 2)
    assert "addr0=b' has given no samples" in said and "no signal" not in said.split("gr_stbc rx:")[-1]


def test_a_start_that_came_too_late_is_made_again(rack, start):
    radios = rack(boards("X310"), play=send(DATA, 4), late_starts=1)
    assert f"{len(DATA)} bytes" in finish(start("rx", "--tx", 4, devices=radios.devices()))


@pytest.mark.parametrize("model", PAIRS)
def test_a_receiver_that_disappears_leaves_a_summary_and_a_recording(rack, start, tmp_path, model):
    radios = rack(boards(model), play=send(DATA, 4)[:, :20000])
    process = start("rx", "--tx", 4, "--record", "iq", "-o", "copy", devices=radios.devices())
    wait_for(lambda: (tmp_path / "iq.sigmf-data").exists() and
             (tmp_path / "iq.sigmf-data").stat().st_size > 5e6)
    radios.unplug("b")
    said = finish(process, 2)
    assert re.search("Problem: .*=b' failed.*does not answer", said) and "cause is unknown" not in said
    assert (tmp_path / "copy").read_bytes()[:2000] == DATA[:2000]
    assert rx(tmp_path / "iq", status=1)["packets_ok"] >= 10


@pytest.mark.parametrize("model", PAIRS)
def test_a_transmitter_that_disappears_is_named(rack, start, tmp_path, model):
    radios = rack(boards(model))
    (tmp_path / "file").write_bytes(random_bytes(3_000_000))
    process = start("tx", "file", "--tx", 4, "--repeat", devices=radios.devices())
    wait_for(radios.bursts)
    radios.unplug("b")
    assert re.search("gr_stbc tx: .*=b' failed.*does not answer", finish(process, 2))


@pytest.mark.parametrize("fault, event, told", [({"late_burst": 1, "late_by": 0.1}, "late", "time_error"),
                                                ({"underrun_in_burst": 12}, "underrun", "underflow")])
def test_bursts_that_fail_are_counted_to_the_last(rack, start, tmp_path, fault, event, told):
    radios = rack(boards("N310"), **fault)
    (tmp_path / "file").write_bytes(DATA)
    said = finish(start("tx", "file", "--tx", 4, devices=radios.devices()), 1)
    assert radios.log(event) and f"{told} {4 * len(radios.log(event))} times" in said  # by each channel


@pytest.mark.parametrize("model, fault", [("X310", {"late_burst": 20, "late_by": 0.05}),
                                          ("B210", {"stall": 1, "stall_at": 40000})])
def test_the_transmitter_recovers_from_being_late(rack, start, tmp_path, model, fault):
    """A late RFNoC radio stays late for as long as the bursts follow each other."""
    radios = rack({"a": model}, **fault)
    (tmp_path / "file").write_bytes(random_bytes(1500 * burst_bytes(2)))
    assert "time_error" in finish(start("tx", "file", "--tx", 2, devices=radios.devices()), 1)
    assert 750 < len(radios.bursts()) < 1500


def test_a_radio_with_a_small_buffer_is_kept_busy(rack, start, tmp_path):
    radios = rack({"a": "B210"})
    (tmp_path / "file").write_bytes(random_bytes(600 * burst_bytes(2)))
    finish(start("tx", "file", "--tx", 2, devices=radios.devices()))
    # A host that falls behind leaves a gap too, so this looks at the longest run without one.
    gaps = np.flatnonzero(np.diff([burst["time"] for burst in radios.bursts()]) > 0.01 * RATE)
    assert len(radios.bursts()) == 600 and np.diff([0, *gaps, 600]).max() > 50


@pytest.mark.parametrize("size", [3000, 3_000_000])
def test_a_repeated_file_goes_on_until_it_is_stopped_between_bursts(rack, start, tmp_path, size):
    radios = rack(boards("N310"))
    (tmp_path / "file").write_bytes(random_bytes(size))
    process = start("tx", "file", "--tx", 4, "--repeat", "--gain", "100%", devices=radios.devices())
    wait_for(lambda: len(radios.bursts()) > 15)
    process.send_signal(signal.SIGINT)
    sent, bursts = map(int, re.search(r"Sent (\d+) bytes.*: (\d+) bursts", finish(process)).groups())
    assert bursts == len(radios.log("burst")) == len(radios.bursts()) and not radios.log("late")
    radios.aired().T.tofile(tmp_path / "air")
    assert sent > 9000 and rx(tmp_path / "air", "--rx", 4, status=int(size > sent))["bytes"] == min(size,
                                                                                                    sent)


def test_no_thread_keeps_the_radios_open_at_exit(rack):
    script = f"""
import atexit, threading
atexit.register(lambda: print("threads:", threading.active_count()))
from gnuradio import stbc
sink = stbc.usrp_array_sink({rack(boards("X310", 2)).devices()!r}, 2, 1e9)
"""
    said = subprocess.run([sys.executable, "-Bc", script], check=True, capture_output=True, text=True)
    assert "threads: 1\n" in said.stdout
