# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_stbc demo --usrp`."""
import re
import signal
import time

import pytest

from helpers import wait_for
from link_helpers import burst_bytes, random_bytes, rx
from usrp_helpers import MODELS, boards, finish
from virtual_usrp.rack import cables, device, loop, room

# Of the cables, so that the first transmit gain is enough.
LOSS_DB = {"B210": 0, "N210": 20, "X310": 20, "N310": 10, "X410": 10}


def transmit_gains(radios):
    """Those at which something was sent."""
    gains, gain = set(), None
    for entry in radios.log():
        gain = entry["value"] if (entry["event"], entry.get("way")) == ("gain", "tx") else gain
        gains |= {gain} if entry["event"] in ("burst", "late") else set()
    return sorted(gains)


@pytest.mark.parametrize("model, antennas", [*((model, 4) for model in MODELS), ("N310", 8), ("X410", 8)])
def test_a_file_is_verified_on_every_model(rack, start, tmp_path, model, antennas):
    radios = rack(boards(model, antennas), paths=loop(antennas, LOSS_DB[model]))
    (tmp_path / "file").write_bytes(random_bytes(30000))
    said = finish(start("demo", "file", "--tx", antennas, devices=radios.devices()))
    assert "Verified: 30000 bytes" in said
    assert len(re.findall(r"board \d: .0\.\d samples and .0\.\d Hz from board 0", said)) == 2 * (
        len(radios.boards) - 1)
    assert not radios.broken_rules()


def test_it_finds_the_gains_and_keeps_its_evidence(rack, start, tmp_path):
    radios = rack({"a": "B210"}, paths=loop(2, 25))
    said = finish(start("demo", "--keep", tmp_path, devices=radios.devices()))
    assert "Verified" in said and "clipping" not in said and (tmp_path / "report.html").exists()
    assert re.search(r"Send with --tx 2 --qam (16|32|64|256) .* --gain 53.75", said)
    assert len((tmp_path / "received.bin").read_bytes()) == 96 * burst_bytes(2)
    assert -28 < max(rx(tmp_path / "heard")["power_db"]) < -12


def test_it_measures_boards_and_names_what_to_fix(rack, start):
    radios = rack(boards("X310"), paths=loop(4, 30, gains=[1, 1, 1, 0.2], delays=[0, 0, 5, 5],
                                             hertz=[0, 0, 12, 12]))
    said = finish(start("demo", "--tx", 4, "--tx-gains", "20", devices=radios.devices()), 1)
    skew, hertz = map(float, re.search(r"Receive board 1: (\S+) samples and (\S+) Hz.*PPS.*10 MHz",
                                       said).groups())
    assert (skew, hertz) == pytest.approx((5, 12), abs=1)
    assert re.search(r"Transmit board 1: .0\.\d samples and .0\.\d Hz from board 0\n", said)
    assert re.findall(r"(\w+ antenna .):.*; check", said)[-1] == "Receive antenna 3"


@pytest.mark.parametrize("delay, hertz, check", [(120, 0, "its PPS"), (0, 2450, "its 10 MHz")])
def test_a_transmit_board_that_is_far_out_gets_the_receivers_figure(rack, start, delay, hertz, check):
    paths = [(rx, tx, gain, own + delay * (tx > 1), hertz * (tx > 1))
             for rx, tx, gain, own, _ in room(range(4), range(4), 30)]
    radios = rack(boards("X310"), paths=paths)
    said = finish(start("demo", "--tx", 4, "--tx-gains", "20", devices=radios.devices()), 1)
    size = re.search(rf"Transmit board 1: (\S+) \w+ from board 0.*; check {check}", said)[1]
    assert float(size) == pytest.approx(delay + hertz, rel=0.06)
    assert not re.search("Receive .*; check|dead", said)


def test_a_spare_board_is_not_reported_as_checked(rack, start):
    radios = rack(boards("X310"), paths=loop(2, 20))
    said = finish(start("demo", "--tx", 2, devices=radios.devices()), 1)
    assert "from board 0" not in said and re.search("board 1 of .* no antenna.*--subdev", said)


@pytest.mark.parametrize("flags, ports, delays", [(["--tx", 2, "--subdev", "A:0"], [0, 2], [0, 4]),
                                                  (["--tx", 3], [0, 1, 2], [0, 0, 4])])
def test_antennas_are_measured_on_the_boards_that_they_are_on(rack, start, flags, ports, delays):
    radios = rack(boards("X310"), paths=cables([(port, port) for port in ports], 20, delays=delays))
    said = finish(start("demo", *flags, devices=radios.devices()), 1)
    assert float(re.search(r"Receive board 1: (\S+) samples", said)[1]) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("gain_db", [27, 40, 80], ids=["slightly", "half", "beyond decoding"])
def test_an_overloaded_receiver_fails_and_needs_an_attenuator(rack, start, gain_db):
    radios = rack({"a": "X310"}, paths=loop(2, -gain_db))
    said = finish(start("demo", devices=radios.devices()), 1)
    assert "attenuator" in said and not re.search("Verified|Send with|Nothing was heard", said)
    assert transmit_gains(radios) == [9]


@pytest.mark.parametrize("fault, told", [({"drops": 99, "drop_at": 2000, "drop_count": 500000}, "overflow"),
                                         ({"late_burst": 1, "late_by": 2}, "late")])
def test_a_computer_that_falls_behind_does_not_raise_the_power(rack, start, fault, told):
    """Nothing is heard in either case. The first lasts, and the second passes."""
    radios = rack({"a": "X310"}, paths=loop(2, 10), **fault)
    said = finish(start("demo", devices=radios.devices()), int(told == "overflow"))
    assert told in said and "check the cables" not in said and transmit_gains(radios) == [9]
    assert ("Verified" if told == "late" else "--sample-rate") in said


def test_a_pause_of_the_whole_program_does_not_raise_the_power(rack, start):
    radios = rack({"a": "X310"}, paths=loop(2, 10))
    process = start("demo", devices=radios.devices())
    wait_for(lambda: radios.log("start", way="rx"))
    process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    process.send_signal(signal.SIGCONT)
    assert "Verified" in finish(process) and transmit_gains(radios) == [9]


def test_it_stays_within_its_limits(rack, start):
    radios = rack({"a": "X310"})
    said = finish(start("demo", "--tx-gains", "0:3", devices=radios.devices()), 1)
    assert "Nothing was heard" in said and transmit_gains(radios) == [0, 1, 2, 3]
    assert max(entry["value"] for entry in radios.log("gain", way="rx")) == 25


@pytest.mark.parametrize("flags", [[], ["--subdev", "A:0", "--rx-subdev", "A:A A:B", "--rx-clock-source",
                                        "external", "--rx-time-source", "external"]])
def test_the_two_ends_may_be_of_different_models(rack, start, flags):
    radios = rack({"a": "N210", "b": "N210", "c": "B210"}, paths=room([0, 1], [2, 3], 30),
                  faults={"c": {"ppm": 4}})
    said = finish(start("demo", "--clock-source", "internal,mimo", "--rx-usrp", device("c"), *flags,
                        devices=[device("a", "b")]))
    assert "Verified" in said and not radios.broken_rules(["ab", "c"])
    assert [entry["value"] for entry in radios.log("clock_source", board="c")] == ["external"] * bool(flags)


def test_a_radio_that_disappears_is_named(rack, start):
    radios = rack(boards("B210"), paths=loop(4, 10))
    process = start("demo", "--tx", 4, devices=radios.devices())
    wait_for(radios.bursts)
    radios.unplug("b")
    said = finish(process, 2)
    assert f"{device('b')!r} failed" in said and "Nothing was heard" not in said


@pytest.mark.parametrize("words, message", [
    (["--usrp", device("a")], "frequency is not set"),
    (["--usrp", device("a"), "--frequency", 1e9, "--snr", 3],
     "snr is set to 3.0; allowed: only without --usrp"),
    (["--rx-clock-source", "external"],
     "rx_clock_source is set to 'external'; allowed: only with --usrp"),
    (["--antenna", "RX2"], "antenna is set to 'RX2'; allowed: only with --usrp")])
def test_bad_flags_open_no_radio(rack, start, words, message):
    radios = rack({"a": "X310"})
    assert message in finish(start("demo", *words), 2) and not radios.log()


def test_a_gain_beside_its_limits_is_refused(rack, start):
    process = start("demo", "--gain", 3, "--tx-gains", "1:2", devices=rack({"a": "B210"}).devices())
    assert "gain is set to '3'" in finish(process, 2)
